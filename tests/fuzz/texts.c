// Passages and edit distances.
#include "harness.h"

#include "value/settings.h"

#include <stdio.h>

#define EDITS(a, b) "edit_distance(" a ", " b ", 'fold=' || substr(?3, instr(?3, 'fold=') + 5))"

static const char *const properties[] = {
    // SQLite's substr() does not see past a NUL in TEXT.
    "SELECT length > 0 AND (passage = substr(?2, start, length) OR typeof(?2) = 'text' AND "
    "instr(CAST(?2 AS BLOB), x'00')) AS holds FROM lsh_passages(?1, ?2, ?3)",
    "SELECT start > lag(start + length) OVER () AS holds FROM lsh_passages(?1, ?2, ?3)",
    // With unit=padded and shingle=1, a space alone is a shingle, and covers nothing.
    "SELECT (count(*) > 0) = (containment(?1, ?2, ?3) > 0) OR ?3 LIKE '%padded, shingle=1,%' "
    "AS holds FROM lsh_passages(?1, ?2, ?3)",
    // A text covers itself.
    "SELECT count(*) = containment(?2, ?2, ?3) AS holds FROM lsh_passages(?2, ?2, ?3)",
    "SELECT " EDITS("?1", "?2") " = " EDITS("?2", "?1") " AND " EDITS("?1", "?1") " = 0 AS holds",
    "SELECT " EDITS("?1", "?2") " BETWEEN abs(a - b) AND max(a, b) AS holds "
                                "FROM (SELECT " EDITS("?1", "''") " AS a, " EDITS("?2",
                                                                                  "''") " AS b)",
};

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
  static Session session;
  if (!session.db) session_open(&session, REFUSALS, 100000);
  Span input = {data, size};
  const char *property = TAKE_ONE_OF(&input, properties);
  unsigned folds = take_number(&input, 1), shape = take_number(&input, 1);
  unsigned unit = take_number(&input, 1) % (UNIT_PADDED + 1);
  char fold[FOLD_TEXT_SIZE], options[200];
  fold_describe(folds % (unit == UNIT_CHAR ? 2 * FOLD_NOSPACE : FOLD_NOSPACE), fold);
  (void)snprintf(options, sizeof options, "input=text, unit=%s, shingle=%u, fold='%s'",
                 option_word(OPTION_UNIT, unit), shape / 4 % 8 + 1, fold);
  session.parameters[0] = (Parameter){shape & 1 ? SQLITE_BLOB : SQLITE_TEXT, take_field(&input)};
  session.parameters[1] = (Parameter){shape & 2 ? SQLITE_BLOB : SQLITE_TEXT, input};
  session.parameters[2] = (Parameter){SQLITE_TEXT, span_of(options)};
  session_run(&session, "%s", property);
  return 0;
}
