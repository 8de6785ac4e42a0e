#include "host/cell.h"

bool cell_from_value(Task *task, sqlite3_value *value, Cell *cell) {
  static const CellType types[] = {[SQLITE_INTEGER] = CELL_INTEGER,
                                   [SQLITE_FLOAT] = CELL_REAL,
                                   [SQLITE_TEXT] = CELL_TEXT,
                                   [SQLITE_BLOB] = CELL_BLOB,
                                   [SQLITE_NULL] = CELL_NULL};
  *cell = (Cell){types[sqlite3_value_type(value)], {(const uint8_t *)"", 0}, 0};
  if (cell->type == CELL_NULL) return true;
  if (cell->type == CELL_REAL) cell->real = sqlite3_value_double(value);
  if (cell->type == CELL_BLOB) {
    cell->data.size = (size_t)sqlite3_value_bytes(value); // without expanding a zeroblob()
    if (!cell->data.size || !cell_within_limit(task, cell)) return !cell->data.size;
    cell->data.bytes = sqlite3_value_blob(value);
  } else {
    cell->data.bytes = sqlite3_value_text(value);
    cell->data.size = (size_t)sqlite3_value_bytes(value);
  }
  return cell->data.bytes || task_out_of_memory(task);
}

bool cell_from_column(Task *task, sqlite3_stmt *statement, int column, Cell *cell) {
  return cell_from_value(task, sqlite3_column_value(statement, column), cell);
}
