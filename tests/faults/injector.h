// An allocator and a VFS for SQLite in which one chosen call fails.
#ifndef LSH_FAULTS_INJECTOR_H
#define LSH_FAULTS_INJECTOR_H

#include <stdbool.h>

typedef enum Resource { MEMORY, DISK } Resource;

// Call before SQLite starts.
bool injector_install(Resource failing);
// The `nth` call from now fails, counting from 1. With 0, none does.
void injector_arm(long nth);
// Says whether the call was reached.
bool injector_disarm(void);
long injector_live_allocations(void);

#endif
