#include "store/wordset.h"

enum { MOST_PAGE_WORDS = 120 };

static int64_t id_of_bound(uint64_t bound) { return FIRST_KEY_PAGE + (int64_t)bound; }

typedef struct WordPage {
  uint64_t bound;
  Bytes bytes;
} WordPage;

static size_t page_word_count(const WordPage *page) { return page->bytes.count / sizeof(uint64_t); }
static uint64_t page_word(const WordPage *page, size_t i) {
  return load_u64(page->bytes.at + i * sizeof(uint64_t));
}

// Past the last stored page there is an empty one.
static bool read_word_page(Task *task, Shadow *shadow, uint64_t word, WordPage *page) {
  int64_t id = id_of_bound(WORDSET_LIMIT - 1);
  bool ok = shadow_seek_page(task, shadow, id_of_bound(word), id, &id, &page->bytes);
  page->bound = (uint64_t)(id - FIRST_KEY_PAGE);
  return ok;
}

bool wordset_range(Task *task, Shadow *shadow, uint64_t first, uint64_t last, Words *words) {
  WordPage page = {0};
  bool ok = true;
  words->count = 0;
  for (; ok && first <= last; first = page.bound + 1) {
    ok = read_word_page(task, shadow, first, &page);
    for (size_t i = 0; ok && i < page_word_count(&page); i++) {
      uint64_t word = page_word(&page, i);
      ok = word < first || word > last || array_push(task, words, word);
    }
  }
  array_free(&page.bytes);
  return ok;
}

// Takes as many of the words, from `*next` on, as belong in the page.
static bool merge_words(Task *task, const WordPage *page, const Words *words, size_t *next,
                        bool adding, Words *merged) {
  size_t old = 0, old_count = page_word_count(page);
  merged->count = 0;
  for (; *next < words->count && words->at[*next] <= page->bound; ++*next) {
    uint64_t word = words->at[*next];
    for (; old < old_count && page_word(page, old) <= word; old++)
      if (page_word(page, old) != word && !array_push(task, merged, page_word(page, old)))
        return false;
    if (adding && !array_push(task, merged, word)) return false;
  }
  for (; old < old_count; old++)
    if (!array_push(task, merged, page_word(page, old))) return false;
  return true;
}

// A split that failed half-way leaves copies of words that an earlier page holds.
static bool count_copies(Task *task, Shadow *shadow, WordPage *page, const Words *words,
                         size_t *copies) {
  int64_t earlier;
  if (!shadow_seek_page(task, shadow, id_of_bound(page->bound) - 1, FIRST_KEY_PAGE, &earlier,
                        &page->bytes))
    return false;
  while (page->bytes.count && *copies < words->count && id_of_bound(words->at[*copies]) <= earlier)
    ++*copies;
  return true;
}

// The page's own id is written last, so that no word is ever out of reach.
static bool write_word_pages(Task *task, Shadow *shadow, WordPage *page, const Words *words) {
  int64_t id = id_of_bound(page->bound);
  size_t done = 0;
  if (words->count > MOST_PAGE_WORDS && page->bound &&
      !count_copies(task, shadow, page, words, &done))
    return false;
  if (done == words->count) return shadow_delete_pages(task, shadow, id, id);
  for (size_t pages = divide_up(words->count - done, MOST_PAGE_WORDS); pages; pages--) {
    size_t count = (words->count - done) / pages;
    page->bytes.count = 0;
    if (!bytes_append(task, &page->bytes, words->at + done, count * sizeof *words->at))
      return false;
    done += count;
    if (!shadow_write_page(task, shadow, pages > 1 ? id_of_bound(words->at[done - 1]) : id,
                           &page->bytes))
      return false;
  }
  return true;
}

bool wordset_update(Task *task, Shadow *shadow, const Words *words, bool adding) {
  WordPage page = {0};
  Words merged = {0};
  bool ok = true;
  for (size_t next = 0; ok && next < words->count;)
    ok = read_word_page(task, shadow, words->at[next], &page) &&
         merge_words(task, &page, words, &next, adding, &merged) &&
         write_word_pages(task, shadow, &page, &merged);
  array_free(&page.bytes);
  array_free(&merged);
  return ok;
}
