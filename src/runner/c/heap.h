/* The allocator under test. */
#pragma once

#include "../companions/operators.h"
#include "allocator.h"

/* The table's functions, in its order, then those that it has no place for. */
enum { TABLE_FUNCTIONS = 15, HEAP_FUNCTIONS = 19 };

typedef struct {
    allocator_t table;
    int (*posix_memalign)(void **block, size_t alignment, size_t size);
    void (*free_aligned_sized)(void *block, size_t alignment, size_t size);
    void *(*valloc)(size_t size);
    void *(*pvalloc)(size_t size);
    void *library_base;
    bool is_floor;
} heap_t;

extern heap_t heap;

/* Takes `floor`, or `libc|preloaded|dlopen LIBRARY TABLE_SYMBOL SYMBOL...`, with `-` for what is absent. */
void heap_load(int argc, char **argv);
bool same_file(const char *first, const char *second);
/* Tells the driver what was loaded. */
void heap_describe(void);
void *heap_aligned(size_t alignment, size_t size);
/* Only in a runner that was started with that companion. */
const operators_t *heap_operators(void);
