#include "join/sets.h"

#include "base/sort.h"

enum { FEWEST_TOKEN_SLOTS = 1024, ELEMENTS_AT_ONCE = 1024, LOOK_AHEAD = 12 };

#define NO_TOKEN UINT32_MAX

static inline uint32_t *home_slot(const Numbers *slots, uint64_t element) {
  return slots->at + (((element ^ element >> 29) * GOLDEN_RATIO >> 32) * slots->count >> 32);
}

static inline uint32_t *find_slot(const Sets *sets, uint64_t element) {
  uint32_t *slot = home_slot(&sets->slots, element), *end = sets->slots.at + sets->slots.count;
  while (*slot && sets->token_elements.at[*slot - 1] != element)
    if (++slot == end) slot = sets->slots.at;
  return slot;
}

static bool make_room_for_tokens(Task *task, Sets *sets, size_t more) {
  size_t tokens = sets->tallies.count;
  if (!array_make_room(task, &sets->tallies, more) ||
      !array_make_room(task, &sets->token_elements, more))
    return false;
  if (2 * (tokens + more) <= sets->slots.count) return true;
  array_free(&sets->slots);
  if (!array_resize(task, &sets->slots, max_size(4 * (tokens + more), FEWEST_TOKEN_SLOTS)))
    return false;
  uint32_t *slots = memset(sets->slots.at, 0, sets->slots.count * sizeof *slots);
  for (size_t token = 0; token < tokens; token++) {
    uint32_t *slot = home_slot(&sets->slots, sets->token_elements.at[token]);
    while (*slot)
      if (++slot == slots + sets->slots.count) slot = slots;
    *slot = (uint32_t)token + 1;
    if (!task_work(task, 10)) return false;
  }
  return true;
}

// One set on its way into `stretches`.
typedef struct Reading {
  bool adds;
  size_t start, distinct;
  uint32_t expected; // the token after the last one
} Reading;

// Inside a template the next token is known without a look in the hash table.
static inline uint32_t token_of(Sets *sets, const Reading *reading, uint64_t element) {
  Words *known = &sets->token_elements;
  if (reading->expected < known->count && known->at[reading->expected] == element)
    return reading->expected;
  uint32_t *slot = find_slot(sets, element);
  if (*slot || !reading->adds) return *slot - 1;
  sets->tallies.at[sets->tallies.count++] = (TokenTally){0};
  known->at[known->count++] = element;
  *slot = (uint32_t)known->count;
  return *slot - 1;
}

static inline void append_token(Sets *sets, const Reading *reading, uint32_t token,
                                const double *weight) {
  Numbers *stretches = &sets->stretches;
  if (stretches->count > reading->start) {
    uint32_t *last = &stretches->at[stretches->count - 1], length = stretch_length(*last);
    if (stretch_first(*last) + length == token && length < LONGEST_STRETCH &&
        (!weight || *weight == sets->weights.at[stretches->count - 1])) {
      *last += MOST_TOKENS;
      return;
    }
  }
  if (weight) sets->weights.at[stretches->count] = *weight;
  stretches->at[stretches->count++] = token;
}

static bool read_some(Task *task, Sets *sets, Reading *reading, Elements elements, size_t first) {
  size_t count = min_size(elements.count - first, ELEMENTS_AT_ONCE);
  if (!(reading->adds ? make_room_for_tokens(task, sets, count)
                      : array_make_room(task, &sets->unknown, count)) ||
      !array_make_room(task, &sets->stretches, count) ||
      (elements.weights && !array_reserve(task, &sets->weights, sets->stretches.count + count)))
    return false;
  for (size_t i = first; i < first + count; i++) {
    if (i + LOOK_AHEAD < elements.count)
      __builtin_prefetch(home_slot(&sets->slots, elements.at[i + LOOK_AHEAD]));
    uint32_t token = token_of(sets, reading, elements.at[i]);
    if (token == NO_TOKEN) {
      sets->unknown.at[sets->unknown.count++] = elements.at[i];
      continue;
    }
    reading->expected = token + 1;
    TokenTally *tally = &sets->tallies.at[token];
    if (tally->last_reading == sets->readings) continue;
    *tally = (TokenTally){tally->sets + reading->adds, sets->readings};
    reading->distinct++;
    append_token(sets, reading, token, elements.weights ? elements.weights + i : NULL);
  }
  return task_work(task, 8 * count);
}

// Appends the set's stretches.
static bool read_set(Task *task, Sets *sets, Elements elements, Reading *reading, double *size) {
  Words *unknown = &sets->unknown;
  reading->start = sets->stretches.count;
  sets->readings++;
  unknown->count = 0;
  for (size_t first = 0; first < elements.count; first += ELEMENTS_AT_ONCE)
    if (!read_some(task, sets, reading, elements, first)) return false;
  *size = 0;
  for (size_t i = 0; elements.weights && i < elements.count; i++) *size += elements.weights[i];
  if (elements.weights) return true;
  if (!sort_words(task, unknown->at, unknown->count) ||
      !unique_words(task, unknown->at, &unknown->count))
    return false;
  *size = (double)(reading->distinct + unknown->count);
  return true;
}

bool sets_add(Task *task, Sets *sets, Elements elements) {
  Reading reading = {.adds = true};
  double size;
  if (!make_room_for_tokens(task, sets, 1) || !array_make_room(task, &sets->stretches, 1) ||
      !read_set(task, sets, elements, &reading, &size))
    return false;
  sets->elements += reading.distinct;
  return array_push(task, &sets->ends, sets->stretches.count) &&
         array_push(task, &sets->sizes, size);
}

bool sets_translate(Task *task, Sets *sets, Elements elements, Set *set) {
  Reading reading = {.adds = false};
  if (!read_set(task, sets, elements, &reading, &set->size)) return false;
  set->stretches = sets->stretches.at + reading.start;
  set->weights = elements.weights ? sets->weights.at + reading.start : NULL;
  set->count = sets->stretches.count - reading.start;
  sets->stretches.count = reading.start;
  return true;
}

void sets_drop_dictionary(Sets *sets) {
  array_free(&sets->token_elements);
  array_free(&sets->slots);
  array_free(&sets->unknown);
}

size_t sets_bytes(const Sets *sets) {
  return 4 * (sets->stretches.capacity + sets->slots.capacity) +
         8 * (sets->weights.capacity + sets->ends.capacity + sets->sizes.capacity +
              sets->tallies.capacity + sets->token_elements.capacity);
}

void sets_free(Sets *sets) {
  sets_drop_dictionary(sets);
  array_free(&sets->stretches);
  array_free(&sets->weights);
  array_free(&sets->ends);
  array_free(&sets->sizes);
  array_free(&sets->tallies);
  *sets = (Sets){0};
}
