#include "value/printed.h"

#include "base/limits.h"
#include "value/dtype.h"
#include "value/json.h"

static bool add_component(Task *task, Span text, bool quoted, bool booleans, Floats *numbers) {
  double number;
  if (numbers->count == MAX_DIMS) return refuse_too_many_dims(task);
  if (booleans && !quoted && (span_is(text, "true") || span_is(text, "false")))
    number = span_is(text, "true");
  else if (quoted || !span_to_double(text, &number))
    return task_refuse(task,
                       "the vector has something that is not a number at position %llu, counting "
                       "from 0: every component must be a finite float32, not %s%.*s",
                       (unsigned long long)numbers->count,
                       quoted      ? "the string "
                       : text.size ? ""
                                   : "nothing",
                       EXCERPT(text));
  return array_push(task, numbers, narrow_to_float(number)) && task_work(task, 40);
}

static bool read_printed_list(Task *task, Span text, bool booleans, Floats *numbers) {
  ListReader reader;
  ListItem item;
  Bytes spare = {0};
  numbers->count = 0;
  bool ok = list_open(task, &reader, text) &&
            (reader.closer ||
             task_refuse(task, "text follows the vector's closing bracket: write " VECTOR_FORMS));
  while (ok && (ok = list_next(task, &reader, &item, &spare)) && item.kind != ITEM_END)
    ok = add_component(task, item.text, item.kind == ITEM_QUOTED, booleans, numbers);
  array_free(&spare);
  return ok;
}

bool printed_read(Task *task, Span text, bool booleans, Floats *numbers) {
  JsonReader reader;
  JsonScalar item;
  numbers->count = 0;
  bool opened = json_open(&reader, text, '[');
  if (!reader.text.size) return true;
  while (opened && json_next(&reader, NULL, &item) && item.type != JSON_END)
    if (!add_component(task, item.text, item.type == JSON_STRING, booleans, numbers)) return false;
  if (!reader.problem) return true;
  if (opened ? reader.text.bytes[reader.text.size - 1] == ']' : list_starts_bracketed(text))
    return read_printed_list(task, text, booleans, numbers);
  json_report(task, &reader, VECTOR_FORMS);
  return false;
}
