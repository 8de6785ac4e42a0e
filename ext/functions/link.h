// lsh_link(), which is registered along with the other functions that show rowids or keys.
#ifndef LSH_FUNCTIONS_LINK_H
#define LSH_FUNCTIONS_LINK_H

#include "functions/tabular.h"

const Tabular *link_function(void);

#endif
