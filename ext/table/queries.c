#include "table/queries.h"

void queries_free(Queries *queries) {
  for (size_t i = 0; i < MAX_COLUMNS; i++) sqlite3_free(queries->columns[i].collation);
  for (size_t i = 0; i < KEPT_CLUES; i++) array_free(&queries->clues[i].terms);
  if (queries->spare_search) search_free(queries->spare_search);
  memory_free(queries->spare_search);
}
