/* What heapbench's own C around a hosted allocator can tell or do. Each is NULL where it can't. */
#pragma once

#include <stddef.h>

/* As ../../plugins/hosting/c/layouts.h has them. */
typedef struct {
    void *(*allocate)(size_t size, size_t alignment);
    void *(*allocate_zeroed)(size_t size, size_t alignment);
    void *(*reallocate)(void *block, size_t old_size, size_t alignment, size_t size);
    void (*deallocate)(void *block, size_t size, size_t alignment);
} layout_calls_t;

typedef struct {
    /* All NULL, unless it wants sizes back. */
    layout_calls_t layout_calls;
    /* How far the heap reaches now, given the lowest and highest addresses that blocks have had. */
    size_t (*extent)(char *lowest, char *highest);
    /* Empties the heap and starts the allocator again, as a course's driver does before each timing. */
    int (*reset)(void);
} hooks_t;

extern hooks_t hooks;

void hooks_load(void);
