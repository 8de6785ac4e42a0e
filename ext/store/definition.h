// A table as its CREATE VIRTUAL TABLE statement describes it.
#ifndef LSH_STORE_DEFINITION_H
#define LSH_STORE_DEFINITION_H

#include "base/limits.h"
#include "host/sql.h"

typedef struct Column {
  char *name, *type;
  bool indexed;
} Column;

// Who keeps the indexed values.
typedef enum Keeper { KEPT_BY_TABLE, KEPT_BY_CONTENT, KEPT_BY_NOBODY } Keeper;

// The hidden columns, in order. The first has the table's name.
typedef enum Hidden {
  HIDDEN_TABLE,
  HIDDEN_K,
  HIDDEN_SIMILARITY,
  HIDDEN_DISTANCE,
  HIDDEN_RECALL,
  HIDDEN_VERIFY,
  HIDDEN_SIGNATURE,
  HIDDEN_COUNT,
} Hidden;

typedef struct Definition {
  char *schema, *name;
  ARRAY(Column) columns;
  size_t indexed_count;
  Keeper keeper;
  char *content, *content_rowid;
  Settings settings;
} Definition;

// Takes xCreate's arguments. `definition` starts zeroed and must be freed even if this fails.
bool definition_parse(Task *task, Definition *definition, int argc, const char *const *argv);
void definition_free(Definition *definition);
// Refuses a table name that one of its columns has.
bool definition_allows_name(Task *task, const Definition *definition, const char *name);
const char *hidden_name(const Definition *definition, Hidden hidden);

static inline bool column_is_kept(const Definition *definition, size_t column) {
  return definition->keeper != KEPT_BY_NOBODY || !definition->columns.at[column].indexed;
}

// Whether it has a content table among its shadow tables.
static inline bool keeps_columns(const Definition *definition) {
  return definition->keeper == KEPT_BY_TABLE ||
         (definition->keeper == KEPT_BY_NOBODY &&
          definition->indexed_count < definition->columns.count);
}

#endif
