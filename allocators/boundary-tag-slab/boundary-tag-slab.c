/*
 * boundary-tag-slab, after czhao-dev/memory-allocator: slabs for small blocks, boundary tags for the rest.
 *
 *     malloc ──► to 512 bytes? ────── yes ──► a slot from one of seven pools    (slab.h)
 *                                 └── no ───► first fit in the arenas           (arena.h)
 *       free ──► in the registry? ─── yes ──► back on its slab's free list
 *                (registry.h)     └── no ───► merged with its free neighbours
 */
#include "arena.h"
#include "os.h"
#include "print.h"
#include "slab.h"

static inline void *take(size_t size, bool *is_zeroed) {
    if (likely(size <= MAX_SLOT_BYTES)) return slab_take(size);
    return size <= MAX_REQUEST_BYTES ? arena_take(size, is_zeroed) : NULL;
}

/* Empty slabs and arenas are kept until the kernel refuses a mapping. */
static SLOW_PATH void *take_after_unmapping(size_t size, bool *is_zeroed) {
    slabs_unmap_idle();
    arenas_unmap_idle();
    void *ptr = take(size, is_zeroed);
    return ptr ? ptr : out_of_memory();
}

static inline void *allocate(size_t size, bool must_zero) {
    bool is_zeroed = false;
    void *ptr = take(size, &is_zeroed);
    if (unlikely(!ptr) && !(ptr = take_after_unmapping(size, &is_zeroed))) return NULL;
    return must_zero && !is_zeroed ? memset(ptr, 0, size) : ptr;
}

static void *bts_malloc(size_t size) {
    return allocate(size, false);
}

static void bts_free(void *ptr) {
    if (likely(registry_has(ptr)))
        slab_give_back(ptr);
    else if (ptr)
        arena_give_back(ptr);
}

static void *bts_calloc(size_t count, size_t size) {
    size_t bytes;
    return checked_multiply(count, size, &bytes) ? allocate(bytes, true) : out_of_memory();
}

static size_t bts_usable_size(void *ptr) {
    if (registry_has(ptr)) return slab_of(ptr)->slot_bytes;
    return ptr ? arena_usable_size(ptr) : 0;
}

static void *bts_realloc(void *ptr, size_t size) {
    if (size > MAX_REQUEST_BYTES) return out_of_memory();
    if (!ptr) return bts_malloc(size);
    if (size == 0) {
        bts_free(ptr);
        return NULL;
    }
    if (registry_has(ptr) ? size <= slab_of(ptr)->slot_bytes : arena_resize(ptr, size)) return ptr;

    void *moved = bts_malloc(size);
    if (!moved) return NULL;
    memcpy(moved, ptr, bts_usable_size(ptr));
    bts_free(ptr);
    return moved;
}

static bool bts_get_stats(allocator_stats_t *stats) {
    *stats = (allocator_stats_t){0};
    os_fill_stats(stats);
    return slabs_inspect(stats) && arenas_inspect(stats);
}

/* The walk that counts the blocks also checks them. */
static bool bts_validate_heap(void) {
    allocator_stats_t unused;
    return bts_get_stats(&unused);
}

static void bts_print_stats(void) {
    print_stats_from(NAME, bts_get_stats);
}

static void before_fork(void) {
    for (unsigned index = 0; index < POOL_COUNT; index++) lock_acquire(&pools[index].lock);
    lock_acquire(&arenas.lock);
}

static void after_fork(void) {
    lock_release(&arenas.lock);
    for (unsigned index = 0; index < POOL_COUNT; index++) lock_release(&pools[index].lock);
}

/* An empty heap is all zeros. The fork hooks outlive teardown, so they are set only once. */
static int bts_init(void) {
    static bool hooked;
    if (!hooked) hooked = pthread_atfork(before_fork, after_fork, after_fork) == 0;
    return hooked ? 0 : -1;
}

static void bts_teardown(void) {
    slabs_reset();
    arenas_reset();
}

allocator_t *get_test_allocator(void) {
    static allocator_t table = {
        .malloc = bts_malloc,
        .free = bts_free,
        .realloc = bts_realloc,
        .calloc = bts_calloc,
        .usable_size = bts_usable_size,
        .print_stats = bts_print_stats,
        .validate_heap = bts_validate_heap,
        .get_stats = bts_get_stats,
        .init = bts_init,
        .teardown = bts_teardown,
        .name = NAME,
        .author = "heapbench, after czhao-dev",
        .version = "1.0.0",
        .description = "Slab pools to 512 B, then first fit over boundary tags",
        .memory_backend = "mmap",
        .features = {.thread_safe = true, .min_alignment = MIN_SLOT_BYTES, .max_alignment = ALIGNMENT},
    };
    return &table;
}
