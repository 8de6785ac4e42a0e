#include "postings/dictionary.h"

enum {
  MOST_VARINT_BYTES = 5,
  MOST_GROUP_BYTES = 2 + (GROUP_TOKENS - 1) * 8 + GROUP_TOKENS * 2 * MOST_VARINT_BYTES,
};

static bool write_bytes(Task *task, SectionWriter *writer, const void *bytes, size_t size) {
  writer->size += size;
  return run_writer_append(task, writer->run, bytes, size);
}

bool section_write_rows(Task *task, SectionWriter *writer, const Words *ranked_rows) {
  return write_bytes(task, writer, ranked_rows->at, ranked_rows->count * sizeof(uint64_t));
}

static uint8_t *put_varint(uint8_t *out, uint32_t number) {
  for (; number >> 7; number >>= 7) *out++ = (uint8_t)(number | 0x80);
  *out = (uint8_t)number;
  return out + 1;
}

static inline const uint8_t *get_varint(const uint8_t *in, uint32_t *number) {
  *number = *in & 0x7F;
  for (unsigned shift = 7; *in++ & 0x80 && shift < 7 * MOST_VARINT_BYTES; shift += 7)
    *number |= (uint32_t)(*in & 0x7F) << shift;
  return in;
}

static bool write_group(Task *task, SectionWriter *writer) {
  TokenGroup *group = &writer->group;
  uint8_t bytes[MOST_GROUP_BYTES], *out = bytes + 2;
  uint64_t first = group->tokens[0], span = group->tokens[group->count - 1] - first;
  size_t width = span ? 8 - (size_t)__builtin_clzll(span) / 8 : 0;
  bytes[0] = (uint8_t)group->count;
  bytes[1] = (uint8_t)width;
  for (size_t i = 1; i < group->count; i++, out += width) store_u64(out, group->tokens[i] - first);
  for (const List *list = group->lists; list < group->lists + group->count; list++)
    out = put_varint(put_varint(out, list->count), list->count == 1 ? list->only_rank : list->size);
  group->count = 0;
  return array_push(task, &writer->directory, (Keyed){first, writer->size}) &&
         write_bytes(task, writer, bytes, (size_t)(out - bytes)) && task_work(task, 200);
}

bool section_write_list(Task *task, SectionWriter *writer, uint64_t token, const uint32_t *ranks,
                        size_t count) {
  TokenGroup *group = &writer->group;
  Bytes *list = &writer->list;
  if (count > 1 &&
      !(list_encode(task, ranks, count, list) && write_bytes(task, writer, list->at, list->count)))
    return false;
  group->tokens[group->count] = token;
  group->lists[group->count++] = (List){(uint32_t)count, ranks[0], .size = (uint32_t)list->count};
  return group->count < GROUP_TOKENS || write_group(task, writer);
}

bool section_finish(Task *task, SectionWriter *writer) {
  if (writer->group.count && !write_group(task, writer)) return false;
  uint64_t groups = writer->directory.count;
  return (groups || task_corrupt(task, "rows have lost their postings")) &&
         write_bytes(task, writer, writer->directory.at, writer->directory.count * sizeof(Keyed)) &&
         write_bytes(task, writer, &groups, sizeof groups);
}

void section_writer_free(SectionWriter *writer) {
  array_free(&writer->directory);
  array_free(&writer->list);
}

static inline bool read_directory(Task *task, Section *section, uint64_t group, Keyed *entry) {
  return section_copy(task, section, section->directory + group * DIRECTORY_ENTRY_BYTES,
                      DIRECTORY_ENTRY_BYTES, entry);
}

static bool read_group(Task *task, Section *section, Keyed entry, TokenGroup *group) {
  uint8_t bytes[MOST_GROUP_BYTES + 8] = {0};
  uint64_t offset = entry.payload, lists_size = 0, room = section->directory - offset;
  if (offset >= section->directory) return section_refuse(task, section);
  if (!section_copy(task, section, offset,
                    room < MOST_GROUP_BYTES ? (size_t)room : MOST_GROUP_BYTES, bytes))
    return false;
  size_t count = group->count = bytes[0], width = bytes[1];
  if (count - 1 >= GROUP_TOKENS || width > 8) return section_refuse(task, section);
  const uint8_t *in = bytes + 2;
  uint64_t mask = width == 8 ? UINT64_MAX : ((uint64_t)1 << 8 * width) - 1;
  bool valid = true;
  group->tokens[0] = entry.key;
  for (size_t i = 1; i < count; i++, in += width) {
    group->tokens[i] = entry.key + (load_u64(in) & mask);
    valid &= group->tokens[i] > group->tokens[i - 1];
  }
  for (List *list = group->lists; list < group->lists + count; list++) {
    uint32_t number;
    in = get_varint(get_varint(in, &list->count), &number);
    list->only_rank = list->count == 1 ? number : 0;
    list->size = list->count == 1 ? 0 : number;
    list->start = lists_size;
    lists_size += list->size;
    valid &= list->count - 1 < section->run->count && list->only_rank < section->run->count;
  }
  for (size_t i = 0; i < count; i++) group->lists[i].start += offset - lists_size;
  return (valid && lists_size <= offset) || section_refuse(task, section);
}

// Tokens spread evenly, so a token's value says about where it is. Each miss says how much further
// to look, and bisection takes over where that does not settle it.
static bool find_group(Task *task, Section *section, uint64_t token, Keyed *found, bool *is_found) {
  enum { GUESSES = 6 };
  double groups_a_token = (double)section->groups * 0x1p-64, guess = (double)token * groups_a_token;
  for (uint64_t low = 0, high = section->groups, tries = 0; low < high; tries++) {
    uint64_t probe = tries >= GUESSES            ? low + (high - low) / 2
                     : guess <= (double)low      ? low
                     : guess >= (double)high - 1 ? high - 1
                                                 : (uint64_t)guess;
    Keyed entry;
    if (!read_directory(task, section, probe, &entry)) return false;
    guess = (double)probe + ((double)token - (double)entry.key) * groups_a_token;
    if (entry.key > token) {
      high = probe;
    } else {
      low = probe + 1;
      *found = entry;
      *is_found = true;
    }
  }
  return true;
}

bool dictionary_find(Task *task, Section *section, uint64_t token, List *list) {
  Keyed entry = {0};
  TokenGroup group;
  bool has_group = false;
  list->count = group.count = 0;
  if (!find_group(task, section, token, &entry, &has_group) ||
      (has_group && !read_group(task, section, entry, &group)))
    return false;
  for (size_t i = 0; i < group.count; i++)
    if (group.tokens[i] == token) *list = group.lists[i];
  return task_work(task, 300);
}

bool dictionary_step(Task *task, Section *section, DictionaryReader *reader) {
  TokenGroup *group = &reader->group;
  reader->list.count = 0;
  if (reader->next == group->count) {
    Keyed entry;
    if (reader->next_group == section->groups) return true;
    if (!read_directory(task, section, reader->next_group, &entry) ||
        !read_group(task, section, entry, group) || !task_work(task, 500))
      return false;
    if (reader->next_group++ && entry.key <= reader->token) return section_refuse(task, section);
    reader->next = 0;
  }
  reader->token = group->tokens[reader->next];
  reader->list = group->lists[reader->next++];
  return true;
}
