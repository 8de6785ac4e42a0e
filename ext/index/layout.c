#include "index/layout.h"

const Layout *layout_of(const Family *family) {
  static const Layout *(*const layouts[])(void) = {
      [LAYOUT_BANDS] = layout_bands,
      [LAYOUT_POSTINGS] = layout_postings,
  };
  return layouts[family->kind->layout]();
}
