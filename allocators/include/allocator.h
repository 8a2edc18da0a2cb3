/*
 * How a native allocator presents itself to heapbench: one table of functions and facts.
 *
 * Export `get_test_allocator` (or `get_bench_allocator`) returning the table. Layout and names match the
 * interface of the RITSEC VRIG allocator test suite, so allocators written for that suite work unchanged.
 */
#ifndef HEAPBENCH_ALLOCATOR_H
#define HEAPBENCH_ALLOCATOR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define ALLOC_VERSION_MAJOR 1
#define ALLOC_VERSION_MINOR 0
#define ALLOC_VERSION_PATCH 0

/* Whether the table that `table` points at provides an optional member. */
#define ALLOC_HAS(table, member) ((table)->member != NULL)

typedef enum { GUARD_NONE = 0, GUARD_BEFORE = 1, GUARD_AFTER = 2, GUARD_BOTH = 3 } guard_location_t;

/* Claims. heapbench holds the allocator to each one that it makes. */
typedef struct {
    bool thread_safe;
    bool per_thread_cache;
    bool huge_page_support;
    bool guard_pages;
    guard_location_t guard_location;
    bool canaries;
    bool quarantine;
    bool zero_on_free;
    size_t min_alignment; /* every block is aligned to at least this */
    size_t max_alignment; /* the most that aligned allocation grants */
} allocator_features_t;

typedef struct {
    size_t bytes_allocated;
    size_t bytes_in_use;
    size_t bytes_metadata;
    size_t bytes_mapped;
    uint64_t alloc_count;
    uint64_t free_count;
    uint64_t realloc_count;
    uint64_t mmap_count;
    uint64_t munmap_count;
} allocator_stats_t;

typedef struct {
    /* Required. */
    void *(*malloc)(size_t size);
    void (*free)(void *ptr);
    void *(*realloc)(void *ptr, size_t size);
    void *(*calloc)(size_t count, size_t size);

    /* Every other function may be NULL; the cases that need it are then skipped. */
    void *(*memalign)(size_t alignment, size_t size);
    void *(*aligned_alloc)(size_t alignment, size_t size);
    size_t (*usable_size)(void *ptr);
    void (*free_sized)(void *ptr, size_t size);
    void *(*realloc_array)(void *ptr, size_t count, size_t size);
    void (*bulk_free)(void **ptrs, size_t count);

    void (*print_stats)(void);
    bool (*validate_heap)(void);
    bool (*get_stats)(allocator_stats_t *stats);

    int (*init)(void); /* returns 0 on success */
    void (*teardown)(void);

    const char *name;
    const char *author;
    const char *version;
    const char *description;
    const char *memory_backend;

    allocator_features_t features;
} allocator_t;

allocator_t *get_test_allocator(void);
allocator_t *get_bench_allocator(void);

#ifdef __cplusplus
}
#endif

#endif
