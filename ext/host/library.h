// The loaded file that holds this code.
#ifndef LSH_HOST_LIBRARY_H
#define LSH_HOST_LIBRARY_H

// Keeps it in memory until the process ends. SQLite unloads an extension whose entry point fails,
// but still calls the functions that it had registered by then.
void library_keep_loaded(void);

#endif
