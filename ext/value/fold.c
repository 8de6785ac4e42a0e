#include "value/fold.h"

#include "base/utf8.h"
#include "kernel/kernel.h"
#include "value/encoding.h"

#include <utf8proc.h>

enum {
  PLAIN_STRIDE = 65536,
  // Marks are reordered and composed within this many code points, which keeps the work linear.
  LONGEST_SEQUENCE = 64,
  LONGEST_EXPANSION = 32,
  PENDING_MOST = 4 * LONGEST_SEQUENCE,
  // Composes with nothing, but some versions of utf8proc drop it after a syllable.
  HANGUL_O_YAE = 0x11A7,
};

typedef struct Folder {
  int64_t fold;
  Bytes *out;
  int32_t pending[PENDING_MOST + LONGEST_EXPANSION];
  size_t count;
} Folder;

static bool is_white_space(int32_t c) {
  if (c < 0x80) return ascii_space(c);
  utf8proc_category_t category = utf8proc_category(c);
  return c == 0x85 || (category >= UTF8PROC_CATEGORY_ZS && category <= UTF8PROC_CATEGORY_ZP);
}

static bool is_punctuation(int32_t c) {
  utf8proc_category_t category = utf8proc_category(c);
  return category >= UTF8PROC_CATEGORY_PC && category <= UTF8PROC_CATEGORY_PO;
}

static bool is_invisible(int32_t c) {
  return c == 0xAD || (c >= 0x200B && c <= 0x200F) || c == 0x2060 || c == 0xFEFF;
}

// The diacritics of alphabets. The vowel signs of Indic scripts are letters to their readers.
static bool is_accent(int32_t c) {
  return (c >= 0x300 && c <= 0x36F) || (c >= 0x1AB0 && c <= 0x1AFF) ||
         (c >= 0x1DC0 && c <= 0x1DFF) || (c >= 0xFE20 && c <= 0xFE2F);
}

static int combining_class(int32_t c) { return utf8proc_get_property(c)->combining_class; }

static bool emit_folded(Task *task, const Folder *folder, int32_t c) {
  Bytes *out = folder->out;
  if (folder->fold & FOLD_SPACE && is_white_space(c)) {
    if (out->count == 0 || out->at[out->count - 1] == ' ') return true;
    c = ' ';
  }
  if (folder->fold & FOLD_PUNCTUATION && is_punctuation(c)) return true;
  return c < 0x80 ? array_push(task, out, (uint8_t)c) : append_code_point(task, out, c);
}

static bool normalises(const Folder *folder) {
  return folder->fold & (FOLD_UNICODE | FOLD_ACCENTS);
}

static void add_in_canonical_order(Folder *folder, int32_t c) {
  int order = normalises(folder) ? combining_class(c) : 0;
  size_t at = folder->count++;
  for (; order && at > 0 && combining_class(folder->pending[at - 1]) > order; at--)
    folder->pending[at] = folder->pending[at - 1];
  folder->pending[at] = c;
}

static void add_decomposed(Folder *folder, int32_t c) {
  if (folder->fold & FOLD_UNICODE && is_invisible(c)) return;
  int options = (folder->fold & FOLD_CASE ? UTF8PROC_CASEFOLD : 0) |
                (normalises(folder) ? UTF8PROC_DECOMPOSE : 0) |
                (folder->fold & FOLD_UNICODE ? UTF8PROC_COMPAT : 0);
  int32_t parts[LONGEST_EXPANSION];
  int boundary = 0;
  utf8proc_ssize_t count =
      utf8proc_decompose_char(c, parts, LONGEST_EXPANSION, (utf8proc_option_t)options, &boundary);
  for (utf8proc_ssize_t i = 0; i < count && i < LONGEST_EXPANSION; i++)
    if (!(folder->fold & FOLD_ACCENTS && is_accent(parts[i])))
      add_in_canonical_order(folder, parts[i]);
}

// Composes and emits what is pending. If more follows, the last base and its marks stay behind.
static bool flush_pending(Task *task, Folder *folder, bool more_follows) {
  size_t count = folder->count, kept = 0;
  if (normalises(folder))
    count = (size_t)utf8proc_normalize_utf32(folder->pending, (utf8proc_ssize_t)count,
                                             UTF8PROC_COMPOSE | UTF8PROC_STABLE);
  while (more_follows && kept < min_size(count, LONGEST_SEQUENCE))
    if (combining_class(folder->pending[count - ++kept]) == 0) break;
  for (size_t i = 0; i < count - kept; i++)
    if (!emit_folded(task, folder, folder->pending[i])) return false;
  memmove(folder->pending, folder->pending + count - kept, kept * sizeof *folder->pending);
  folder->count = kept;
  Cell so_far = {.type = CELL_TEXT, .data = bytes_span(folder->out)};
  return cell_within_limit(task, &so_far) && task_work(task, 60 * count);
}

static bool fold_beyond_ascii(Task *task, Folder *folder, Span text, size_t *at) {
  Bytes *out = folder->out;
  // A mark may compose with the ASCII character before it.
  if (out->count && out->at[out->count - 1] < 0x80)
    folder->pending[folder->count++] = out->at[--out->count];
  while (*at < text.size && text.bytes[*at] >= 0x80) {
    int32_t c;
    *at += max_size(utf8_decode(text.bytes + *at, text.size - *at, &c), 1);
    if (c == HANGUL_O_YAE && !flush_pending(task, folder, false)) return false;
    add_decomposed(folder, c);
    if (folder->count >= PENDING_MOST && !flush_pending(task, folder, true)) return false;
    if (!task_work(task, 5)) return false;
  }
  return flush_pending(task, folder, false);
}

bool text_fold(Task *task, Span text, int64_t fold, Bytes *out, bool *all_ascii) {
  Folder folder;
  folder.fold = fold;
  folder.out = out;
  folder.count = out->count = 0;
  *all_ascii = true;
  if (!array_reserve(task, out, text.size)) return false;
  for (size_t at = 0; at < text.size;) {
    uint8_t byte = text.bytes[at];
    if (byte >= 0x80) {
      *all_ascii = false;
      if (!fold_beyond_ascii(task, &folder, text, &at)) return false;
      continue;
    }
    at++;
    if (!emit_folded(task, &folder, fold & FOLD_CASE ? ascii_lower(byte) : byte)) return false;
    size_t copied = 0, ahead = min_size(text.size - at, PLAIN_STRIDE);
    if (byte > ' ' && !(fold & FOLD_PUNCTUATION)) {
      if (!array_make_room(task, out, ahead)) return false;
      copied =
          kernels()->copy_plain(text.bytes + at, ahead, fold & FOLD_CASE, out->at + out->count);
      out->count += copied;
      at += copied;
    }
    if (!task_work(task, 8 + copied / 2)) return false;
  }
  if (fold & FOLD_SPACE && out->count && out->at[out->count - 1] == ' ') out->count--;
  return true;
}
