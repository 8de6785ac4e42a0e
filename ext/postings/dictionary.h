// Finds a token's list. Tokens stand in ascending order, in small groups, and each group follows
// its lists, so that a section is written in one pass. A directory of the groups comes last.
#ifndef LSH_POSTINGS_DICTIONARY_H
#define LSH_POSTINGS_DICTIONARY_H

#include "index/writer.h"
#include "postings/list.h"

enum { GROUP_TOKENS = 16 };

typedef struct TokenGroup {
  size_t count;
  uint64_t tokens[GROUP_TOKENS];
  List lists[GROUP_TOKENS];
} TokenGroup;

// Starts zeroed, but for `run`.
typedef struct SectionWriter {
  RunWriter *run;
  uint64_t size;
  TokenGroup group;
  KeyedList directory;
  Bytes list;
} SectionWriter;

// First, if the section is ranked.
bool section_write_rows(Task *task, SectionWriter *writer, const Words *ranked_rows);
// In ascending order of token, and with at least one rank.
bool section_write_list(Task *task, SectionWriter *writer, uint64_t token, const uint32_t *ranks,
                        size_t count);
bool section_finish(Task *task, SectionWriter *writer);
void section_writer_free(SectionWriter *writer);

// The list's count is 0 if no row has the token.
bool dictionary_find(Task *task, Section *section, uint64_t token, List *list);

// Goes through a section's tokens in order. Starts zeroed.
typedef struct DictionaryReader {
  uint64_t next_group;
  TokenGroup group;
  size_t next;
  uint64_t token;
  List list; // its count is 0 after the last token
} DictionaryReader;

bool dictionary_step(Task *task, Section *section, DictionaryReader *reader);

#endif
