#include "table/answers.h"

enum { MOST_KEPT_BYTES = 16 << 20, ANSWER_BYTES = 600, SHORT_ANSWER = 32 };

Answer *answers_get(Task *task, Answers *answers, Digest digest) {
  uint32_t place = map_get(&answers->places, digest.low);
  if (place && digests_equal(answers->kept.at[place - 1].digest, digest))
    return &answers->kept.at[place - 1];
  if (answers->bytes > MOST_KEPT_BYTES) answers_free(answers);
  answers->bytes += ANSWER_BYTES;
  return array_push(task, &answers->kept, (Answer){.digest = digest}) &&
                 map_put(task, &answers->places, digest.low, (uint32_t)answers->kept.count)
             ? &answers->kept.at[answers->kept.count - 1]
             : NULL;
}

bool answers_add_hit(Task *task, Answers *answers, Answer *answer, Hit hit) {
  answers->bytes += sizeof hit;
  return array_push(task, &answer->hits, hit);
}

bool answers_find_row(Task *task, Answers *answers, Answer *answer, int64_t rowid, size_t *place) {
  const Hits *hits = &answer->hits;
  if (hits->count <= SHORT_ANSWER) {
    for (*place = 0; *place < hits->count && hits->at[*place].rowid != rowid;) ++*place;
    return true;
  }
  for (size_t i = answer->places.count; i < hits->count; i++) {
    answers->bytes += sizeof(Hit);
    if (!map_put(task, &answer->places, (uint64_t)hits->at[i].rowid, (uint32_t)i + 1) ||
        !task_work(task, 30))
      return false;
  }
  uint32_t found = map_get(&answer->places, (uint64_t)rowid);
  *place = found ? found - 1 : hits->count;
  return true;
}

void answers_free(Answers *answers) {
  for (size_t i = 0; i < answers->kept.count; i++) {
    array_free(&answers->kept.at[i].hits);
    map_free(&answers->kept.at[i].places);
  }
  array_free(&answers->kept);
  map_free(&answers->places);
  answers->bytes = 0;
}
