#include "value/vector.h"

#include "base/limits.h"
#include "kernel/kernel.h"
#include "value/encoding.h"
#include "value/json.h"

#include <float.h>
#include <math.h>

#define VECTOR_FORMS "a BLOB of float32 or a JSON array of numbers, such as [0.5, 1]"

static bool refuse_too_many_dims(Task *task) {
  return task_fail(task, FAULT_TOO_BIG, "the vector is longer than the limit of %d dimensions",
                   MAX_DIMS);
}

static bool refuse_component(Task *task, size_t position, const char *what) {
  return task_refuse(task,
                     "the vector has %s at position %llu, counting from 0: every component "
                     "must be a finite float32",
                     what, (unsigned long long)position);
}

// Read as float32, the lower half of each float64 is noise of any magnitude, or always zero.
static bool looks_like_doubles(Span data) {
  size_t count = data.size / 8, wild = 0, ordinary = 0, extreme = 0, low_bits = 0;
  for (size_t at = 0; data.size % 8 == 0 && at < data.size; at += 8) {
    double whole;
    memcpy(&whole, data.bytes + at, sizeof whole);
    bool is_ordinary = fabs(whole) > 1e-12 && fabs(whole) < 1e12;
    float lower = fabsf(load_float(data.bytes + at));
    wild += is_ordinary && lower != 0 && !(lower > 1e-15f && lower < 1e15f);
    ordinary += is_ordinary;
    extreme += !is_ordinary && whole != 0;
    low_bits |= load_u32(data.bytes + at);
  }
  return (wild >= 2 + extreme && wild >= ordinary / 4) ||
         (ordinary >= 8 && ordinary >= count / 8 && !extreme && !low_bits);
}

static bool read_floats(Task *task, Span data, size_t dims, Floats *vector) {
  if (dims ? data.size == 8 * dims : data.size / 8 <= MAX_DIMS && looks_like_doubles(data))
    return task_refuse(task,
                       "the BLOB has the length or the look of %llu float64 values: convert "
                       "them to float32, as with numpy's astype('float32')%s",
                       (unsigned long long)data.size / 8,
                       dims ? ", or check the dimensions" : ", or say dims= if they are float32");
  if (data.size % 4)
    return task_refuse(
        task, "the BLOB's length of %llu bytes is no multiple of 4: a vector is " VECTOR_FORMS,
        (unsigned long long)data.size);
  if (data.size / 4 > MAX_DIMS) return refuse_too_many_dims(task);
  if (!array_resize(task, vector, data.size / 4)) return false;
  memcpy(vector->at, data.bytes, data.size);
  uint32_t carries = 0; // an exponent of all ones carries into the sign bit
  for (size_t i = 0; i < data.size / 4; i++)
    carries |= (load_u32(data.bytes + 4 * i) & 0x7F800000u) + 0x800000u;
  for (size_t i = 0; carries >> 31 && i < vector->count; i++)
    if (!isfinite(vector->at[i]))
      return refuse_component(task, i, isnan(vector->at[i]) ? "NaN" : "infinity");
  return true;
}

static bool read_numbers(Task *task, Span text, Floats *vector) {
  JsonReader reader;
  JsonScalar item;
  bool opened = json_open(&reader, text, '[');
  if (!reader.text.size) return true;
  while (opened && json_next(&reader, NULL, &item) && item.type != JSON_END) {
    double number;
    if (vector->count == MAX_DIMS) return refuse_too_many_dims(task);
    if (item.type != JSON_NUMBER || !span_to_double(item.text, &number))
      return refuse_component(task, vector->count, "something that is not a number");
    if (fabs(number) >= 0x1.ffffffp127) return refuse_component(task, vector->count, "infinity");
    if (!array_push(task, vector, (float)fmax(-FLT_MAX, fmin(FLT_MAX, number))) ||
        !task_work(task, 40))
      return false;
  }
  if (reader.problem) json_report(task, &reader, VECTOR_FORMS);
  return !reader.problem;
}

// readfile() gives JSON as a BLOB, whose bytes must not be taken for floats. That goes for JSON
// that is cut short or holds a NaN too, where there are enough bytes to tell.
static bool is_json_blob(Span data) {
  Span core = text_core(data);
  if (core.size < 2 || core.bytes[0] != '[') return false;
  bool closed = core.bytes[core.size - 1] == ']', numeric = true;
  for (size_t i = 1; i < core.size - closed; i++) {
    uint8_t byte = core.bytes[i];
    if (ascii_space(byte)) continue;
    if (byte < ' ' || byte > '~') return false;
    numeric &= ascii_digit(byte) || strchr("+-.,eE", byte);
  }
  return core.size >= 8 ? closed || numeric : closed && numeric;
}

bool vector_read(Task *task, const Settings *settings, const Cell *cells, size_t count,
                 Value *value) {
  (void)count;
  Floats *vector = &value->vector;
  size_t dims = (size_t)settings->length;
  value->kind = VALUE_EMPTY;
  value->length = vector->count = 0;
  if (cells->data.size == 0) return true;
  if (!cell_within_limit(task, cells)) return false;
  if (cells->type < CELL_TEXT)
    return task_refuse(task, "the number %.*s is no vector: write " VECTOR_FORMS,
                       EXCERPT(cells->data));
  if (!(cells->type == CELL_BLOB && !is_json_blob(cells->data)
            ? read_floats(task, cells->data, dims, vector)
            : read_numbers(task, cells->data, vector)))
    return false;
  if (vector->count == 0) return true;
  if (dims && vector->count != dims)
    return task_refuse(task,
                       "the vector has %llu dimensions, but the length here is %llu: give "
                       "vectors of one length",
                       (unsigned long long)vector->count, (unsigned long long)dims);
  value->length = vector->count;
  bool needs_direction = settings->metric == METRIC_COSINE;
  if (needs_direction) value->total = kernels()->dot(vector->at, vector->at, vector->count);
  if (!needs_direction || value->total > 0) value->kind = VALUE_PRESENT;
  return task_work(task, 20 + vector->count / 2);
}
