// What every fuzz target needs: a way to cut up its input, and a connection to run SQL on.
#ifndef LSH_FUZZ_HARNESS_H
#define LSH_FUZZ_HARNESS_H

#include "base/bytes.h"
#include "lsh.h"

// A set of primary result codes.
#define CODE(name) (1u << SQLITE_##name)
#define REFUSALS (CODE(ERROR) | CODE(TOOBIG) | CODE(NOMEM))

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

// Both give zeros, or less than was asked for, once the input runs out.
unsigned take_number(Span *input, size_t bytes);
Span take_span(Span *input, size_t size);
#define TAKE_ONE_OF(input, array) ((array)[take_number(input, 1) % COUNT_OF(array)])

// Cuts the input at its first '|'.
Span take_field(Span *input);

typedef struct Parameter {
  int type; // SQLITE_TEXT, SQLITE_BLOB, SQLITE_INTEGER or SQLITE_FLOAT
  Span bytes;
} Parameter;

typedef struct Session {
  sqlite3 *db;
  unsigned allowed;     // the errors that are no finding
  unsigned long budget; // a statement is interrupted after this many progress calls
  unsigned long spent;
  Parameter parameters[3];
} Session;

void session_open(Session *session, unsigned allowed, unsigned long budget);
// Without the extension.
void session_open_plain(Session *session, unsigned allowed, unsigned long budget);
void session_close(Session *session);

// Runs the first statement of the formatted text to its end, and says whether it succeeded. Aborts
// on an error that is not allowed, and on a row whose column named `holds` is 0.
bool session_run(Session *session, const char *format, ...);

#endif
