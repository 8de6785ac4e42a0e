#include "value/vector.h"

#include "base/limits.h"
#include "kernel/kernel.h"
#include "value/dtype.h"
#include "value/encoding.h"
#include "value/lookalike.h"
#include "value/npy.h"
#include "value/printed.h"

#include <math.h>

typedef enum VectorForm { FORM_NUMBERS, FORM_NPY, FORM_TEXT } VectorForm;

static bool is_printable(uint8_t byte) { return (byte >= ' ' && byte <= '~') || ascii_space(byte); }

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

// The same for a file in UTF-16, or with another printed form.
static bool is_other_text_blob(Span data) {
  enum { SHORTEST = 12 };
  if (data.size < SHORTEST) return false;
  uint8_t last = data.bytes[data.size - 1];
  bool wide = has_utf16_mark(data), may_close = last == ')' || last == '}' || ascii_space(last);
  if (!(wide || (may_close && list_starts_bracketed(data)))) return false;
  Span text = wide ? span_from(data, 2) : text_core(data);
  for (size_t i = 0; i < text.size; i++) {
    uint8_t byte = text.bytes[i];
    bool is_upper_half = wide && i % 2 == (data.bytes[0] == 0xFF);
    if (is_upper_half ? byte != 0 : !is_printable(byte)) return false;
  }
  return wide || text.bytes[text.size - 1] == ')' || text.bytes[text.size - 1] == '}';
}

// As numpy.savetxt writes, or an array with other text around it. Repeats prove nothing.
static bool is_text_of_numbers(Span data) {
  enum { SHORTEST = 24 };
  size_t digits = 0, separators = 0;
  if (data.size < SHORTEST || load_u32(data.bytes) == load_u32(data.bytes + 4)) return false;
  for (size_t i = 0; i < min_size(data.size, MAX_DIMS); i++) {
    uint8_t byte = data.bytes[i];
    if (!is_printable(byte)) return false;
    digits += ascii_digit(byte);
    separators += byte == ',' || ascii_space(byte);
  }
  return separators && digits >= min_size(data.size, MAX_DIMS) / 4;
}

static VectorForm vector_form(const Settings *settings, const Cell *cell) {
  Span data = cell->data;
  if (cell->type != CELL_BLOB) return FORM_TEXT;
  size_t size = dtype_size(settings->dtype);
  bool fits = data.size == size * (size_t)settings->length;
  // Bytes may well spell something, but text takes more than two of them for each number.
  if (fits && size <= 2 && !is_npy(data)) return FORM_NUMBERS;
  if (is_json_blob(data)) return FORM_TEXT;
  if (fits && settings->format_1) return FORM_NUMBERS;
  if (is_npy(data)) return FORM_NPY;
  if (fits) return FORM_NUMBERS;
  return is_other_text_blob(data) || (size > 1 && is_text_of_numbers(data)) ? FORM_TEXT
                                                                            : FORM_NUMBERS;
}

size_t vector_surer_of_two(const Settings *settings, const Cell cells[2]) {
  Span a = cells[0].data, b = cells[1].data;
  if (settings->length || cells[0].type != CELL_BLOB) return 0;
  // A few round float64s, such as zeros, look like nothing; the other vector's may give them away.
  if (cells[1].type == CELL_BLOB && a.size == b.size)
    return a.size >= 16 && a.size < 64 && has_zero_low_words(a) && likely_dtype(b) == DTYPE_FLOAT64;
  bool a_is_float32 = a.size * dtype_size(settings->dtype) == b.size * 4;
  return vector_form(settings, &cells[0]) == FORM_NUMBERS &&
         (a_is_float32 || vector_form(settings, &cells[1]) != FORM_NUMBERS);
}

bool vector_blob_fits(const Settings *settings, Span data) {
  size_t dims = (size_t)settings->length;
  return data.size == 4 * dims || data.size == dtype_size(settings->dtype) * dims || is_npy(data);
}

static const char *advise_dtype(int64_t dtype) {
  switch (dtype_size(dtype)) {
  case 1:
    return "say dtype=int8 or dtype=uint8";
  case 2:
    return dtype == DTYPE_FLOAT16 ? "say dtype=float16 or dtype=bfloat16" : "say dtype=bfloat16";
  case 4:
    return "drop dtype=, or say dims= beside it";
  default:
    return "say dtype=float64, or convert them to float32, as with numpy's astype('float32')";
  }
}

static bool refuse_dimensions(Task *task, size_t count, size_t dims) {
  return task_refuse(task,
                     "the vector has %llu dimensions, but the length here is %llu: give "
                     "vectors of one length",
                     (unsigned long long)count, (unsigned long long)dims);
}

// Says what the BLOB is under the given type first, and then what else it may be.
static bool refuse_blob_size(Task *task, size_t bytes, int64_t dtype, size_t dims) {
  static const int64_t others[] = {DTYPE_FLOAT64, DTYPE_FLOAT16, DTYPE_INT8};
  size_t size = dtype_size(dtype);
  for (const int64_t *other = others; other < others + COUNT_OF(others); other++) {
    if (bytes != dtype_size(*other) * dims) continue;
    if (bytes % size)
      return task_refuse(
          task, "the BLOB's length of %llu bytes is no multiple of %d: if it holds %s values, %s",
          (unsigned long long)bytes, (int)size, option_word(OPTION_DTYPE, *other),
          advise_dtype(*other));
    return task_refuse(task,
                       "the vector has %llu dimensions, expected %llu: give vectors of one length; "
                       "or if it holds %s values, %s",
                       (unsigned long long)(bytes / size), (unsigned long long)dims,
                       option_word(OPTION_DTYPE, *other), advise_dtype(*other));
  }
  if (bytes % size == 0) return refuse_dimensions(task, bytes / size, dims);
  return task_refuse(task,
                     "the BLOB's length of %llu bytes is no multiple of %d: give %s values, or "
                     "name their type with dtype=",
                     (unsigned long long)bytes, (int)size, option_word(OPTION_DTYPE, dtype));
}

static bool refuse_look(Task *task, size_t bytes, int64_t likely, int64_t dtype) {
  return task_refuse(
      task, "the BLOB has the look of %llu %s values: %s; or say dims= if they are %s",
      (unsigned long long)(bytes / dtype_size(likely)), option_word(OPTION_DTYPE, likely),
      advise_dtype(likely), option_word(OPTION_DTYPE, dtype));
}

static bool is_pickle_or_zip(Span data) {
  return data.size > 64 &&
         (memcmp(data.bytes, "PK\3\4", 4) == 0 ||
          (data.bytes[0] == 0x80 && data.bytes[1] <= 5 && data.bytes[data.size - 1] == '.' &&
           (data.bytes[2] == 0x95 ? load_u64(data.bytes + 3) < data.size
                                  : memcmp(data.bytes + 2, "cnumpy", 6) == 0)));
}

// With no length to go by, only its look can show that a BLOB is of another type.
static bool check_look(Task *task, const Settings *settings, Span data) {
  int64_t dtype = settings->dtype;
  if (!settings_has(settings, OPTION_DTYPE)) {
    int64_t likely = likely_dtype(data);
    return likely == dtype || refuse_look(task, data.size, likely, dtype);
  }
  return dtype_size(dtype) > 2 || !is_surely_float32(data, dtype) ||
         refuse_look(task, data.size, DTYPE_FLOAT32, dtype);
}

static bool read_number_blob(Task *task, const Settings *settings, Span data, Floats *vector) {
  size_t dims = (size_t)settings->length;
  int64_t dtype = data.size == 4 * dims ? DTYPE_FLOAT32 : settings->dtype;
  size_t size = dtype_size(dtype), count = dims;
  if (data.size != size * dims) {
    if (is_pickle_or_zip(data))
      return task_refuse(task, "the BLOB is a pickle or a zip file: store what the array's "
                               "tobytes() or numpy.save gives");
    count = data.size / size;
    if (count > MAX_DIMS && data.size != 8 * dims) return refuse_too_many_dims(task);
    if (dims || data.size % size) return refuse_blob_size(task, data.size, dtype, dims);
    if (!check_look(task, settings, data)) return false;
  } else if (dtype != settings->dtype &&
             likely_dtype(data) ==
                 (dtype_size(settings->dtype) == 1 ? DTYPE_INT8 : settings->dtype)) {
    return refuse_dimensions(task, data.size / dtype_size(settings->dtype), dims);
  }
  if (!array_resize(task, vector, count)) return false;
  dtype_decode(dtype, data.bytes, count, vector->at);
  return true;
}

static bool check_finite(Task *task, const Floats *vector, bool type_is_assumed) {
  uint32_t carries = 0; // an exponent of all ones carries into the sign bit
  for (size_t i = 0; i < vector->count; i++)
    carries |= (load_u32(vector->at + i) & 0x7F800000u) + 0x800000u;
  for (size_t i = 0; carries >> 31 && i < vector->count; i++)
    if (!isfinite(vector->at[i]))
      return task_refuse(
          task,
          "the vector has %s at position %llu, counting from 0: every component "
          "must be a finite float32%s",
          isnan(vector->at[i]) ? "NaN" : "infinity", (unsigned long long)i,
          type_is_assumed ? "; if the BLOB holds another type of number, name it with dtype=" : "");
  return true;
}

static bool read_components(Task *task, const Settings *settings, const Cell *cell, Value *value) {
  VectorForm form = vector_form(settings, cell);
  Span text = cell->data;
  if (form == FORM_TEXT && has_utf16_mark(text) &&
      !cell_to_text(task, cell, &value->decoded, &text))
    return false;
  return (form == FORM_NUMBERS ? read_number_blob(task, settings, cell->data, &value->vector)
          : form == FORM_NPY   ? npy_read(task, cell->data, &value->vector)
                               : printed_read(task, text, false, &value->vector)) &&
         check_finite(task, &value->vector, form == FORM_NUMBERS);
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
  if (!read_components(task, settings, cells, value)) return false;
  if (vector->count == 0) return true;
  if (dims && vector->count != dims) return refuse_dimensions(task, vector->count, dims);
  value->length = vector->count;
  bool needs_direction = settings->metric == METRIC_COSINE;
  if (needs_direction) value->total = kernels()->dot(vector->at, vector->at, vector->count);
  if (!needs_direction || value->total > 0) value->kind = VALUE_PRESENT;
  return task_work(task, 20 + vector->count / 2);
}

bool vector_narrow(Task *task, const Settings *settings, const Value *value, Bytes *narrow) {
  size_t size = dtype_size(settings->dtype);
  narrow->count = 0;
  if (size >= sizeof(float) || !value->length) return true;
  if (!array_reserve(task, narrow, size * value->length)) return false;
  if (dtype_encode(settings->dtype, value->vector.at, value->length, narrow->at))
    narrow->count = size * value->length;
  return true;
}
