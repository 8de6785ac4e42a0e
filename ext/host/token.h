// Splits SQL that SQLite has already accepted into tokens, to find the names in it.
#ifndef LSH_HOST_TOKEN_H
#define LSH_HOST_TOKEN_H

#include "value/settings.h"

// Takes the next word, quoted string or single sign, and skips comments. Empty at the end.
Span token_next(Span *rest);
bool token_is_name(Span token);
// The text without its quotes, if it has any. The result is for memory_free().
char *token_unquote(Task *task, Span text);

#endif
