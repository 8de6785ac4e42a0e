// A REAL's text. SQLite's own has changed between versions, and signatures must not.
#ifndef LSH_VALUE_REAL_H
#define LSH_VALUE_REAL_H

#include "value/value.h"

// Appends 15 significant digits, laid out as SQLite long did: 0.3, 100.0, 1.0e+20.
bool real_append_text(Task *task, Bytes *text, double real);

// Format 1 signed a REAL by the host's text. Whether that makes these cells' signature depend on
// the SQLite that wrote it.
bool signature_depends_on_host(const Settings *settings, const Cell *cells, size_t count);

#endif
