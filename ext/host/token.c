#include "host/token.h"

static bool is_word_byte(uint8_t byte) {
  return ascii_letter(byte) || ascii_digit(byte) || byte == '_' || byte == '$' || byte >= 0x80;
}

static bool has_text_at(Span span, size_t at, const char *text) {
  return span.size >= at + strlen(text) && memcmp(span.bytes + at, text, strlen(text)) == 0;
}

static size_t comment_length(Span text) {
  const char *closer = has_text_at(text, 0, "--") ? "\n" : has_text_at(text, 0, "/*") ? "*/" : NULL;
  if (!closer) return 0;
  for (size_t at = 2; at < text.size; at++)
    if (has_text_at(text, at, closer)) return at + strlen(closer);
  return text.size;
}

Span token_next(Span *rest) {
  for (size_t gap = 1; rest->size && gap; *rest = span_from(*rest, gap))
    gap = ascii_space(rest->bytes[0]) ? 1 : comment_length(*rest);
  Span token = {rest->bytes, quoted_length(*rest)};
  if (!token.size)
    while (token.size < rest->size && is_word_byte(rest->bytes[token.size])) token.size++;
  if (!token.size && rest->size) token.size = 1;
  *rest = span_from(*rest, token.size);
  return token;
}

bool token_is_name(Span token) {
  if (!token.size || token.bytes[0] == '\'' || ascii_digit(token.bytes[0])) return false;
  return is_word_byte(token.bytes[0]) || quoted_length(token);
}

char *token_unquote(Task *task, Span text) {
  bool quoted = text.size && quoted_length(text) == text.size;
  char *name = memory_take(task, text.size + 1, 1);
  if (!name) return NULL;
  size_t size = 0;
  for (size_t i = quoted; i < text.size - quoted; i++) {
    name[size++] = (char)text.bytes[i];
    i += quoted && text.bytes[0] != '[' && text.bytes[i] == text.bytes[0];
  }
  name[size] = '\0';
  return name;
}
