#include "index/layout.h"

const Layout *layout_of(const Family *family) {
  static const Layout *(*const layouts[])(void) = {
      [LAYOUT_BANDS] = layout_bands,
      [LAYOUT_POSTINGS] = layout_postings,
      [LAYOUT_CELLS] = layout_cells,
  };
  return layouts[family->kind->layout]();
}
