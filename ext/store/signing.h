// Signs every row of the content, on worker threads where they are allowed.
#ifndef LSH_STORE_SIGNING_H
#define LSH_STORE_SIGNING_H

#include "store/content.h"

// Called in the order of the scan, on the calling thread. `signature` is NULL for an empty value.
typedef bool SignedRowVisitor(Task *task, void *context, int64_t rowid, const uint8_t *signature);

bool sign_content(Task *task, Content *content, const Family *family, SignedRowVisitor *visit,
                  void *context);

#endif
