/*
 * segregated-tcache: a small cache for each thread, in front of free lists that all threads share.
 *
 *     malloc ──► thread's cache ── miss ──► 16 free lists ── miss ──► a new region
 *       free ──► thread's cache ── full ──► merged, then listed
 *                   (cache.h)                 (heap.h)                 (region.h)
 */
#include "cache.h"
#include "heap.h"
#include "print.h"

#define NAME "segregated-tcache"

static inline size_t payload_size_for(size_t request) {
    return align_up(max_size(request, 1), ALIGNMENT);
}

static inline void *hand_out(block_t *block) {
    set_magic(block, MAGIC_LIVE);
    return payload_of(block);
}

static inline block_t *live_block(void *ptr) {
    block_t *block = (block_t *)ptr - 1;
    if (unlikely(!is_aligned(ptr, ALIGNMENT) || magic_of(block) != MAGIC_LIVE))
        abort_with(NAME, "bad magic: a double free, a foreign pointer or a damaged header");
    return block;
}

static SLOW_PATH void *allocate_from_heap(size_t size, bool must_zero) {
    if (size > MAX_REQUEST_BYTES) return out_of_memory();
    bool is_zeroed = false;
    block_t *block = heap_take(payload_size_for(size), &is_zeroed);
    if (!block) return NULL;
    return must_zero && !is_zeroed ? memset(hand_out(block), 0, size) : hand_out(block);
}

static void *tcache_malloc(size_t size) {
    block_t *block = cache_pop(max_size(size, 1));
    return likely(block) ? hand_out(block) : allocate_from_heap(size, false);
}

static SLOW_PATH void free_past_cache(block_t *block) {
    if (CACHE_ENABLED && !cache_is_open()) {
        cache_open();
        if (cache_push(block)) return;
    }
    heap_give_back(block);
}

static void tcache_free(void *ptr) {
    if (unlikely(!ptr)) return;
    block_t *block = live_block(ptr);
    set_magic(block, MAGIC_FREED);
    if (unlikely(!cache_push(block))) free_past_cache(block);
}

static void *tcache_calloc(size_t count, size_t size) {
    size_t bytes;
    if (!checked_multiply(count, size, &bytes)) return out_of_memory();
    block_t *block = cache_pop(max_size(bytes, 1));
    return likely(block) ? memset(hand_out(block), 0, bytes) : allocate_from_heap(bytes, true);
}

static void *tcache_realloc(void *ptr, size_t size) {
    if (!ptr) return tcache_malloc(size);
    if (size == 0) {
        tcache_free(ptr);
        return NULL;
    }
    block_t *block = live_block(ptr);
    if (size > MAX_REQUEST_BYTES) return out_of_memory();

    size_t wanted = payload_size_for(size);
    bool fits_snugly = wanted <= block->size && block->size - wanted < OVERHEAD_BYTES + ALIGNMENT;
    if (fits_snugly || heap_resize(block, wanted)) return ptr;

    void *moved = tcache_malloc(size);
    if (!moved) return NULL;
    memcpy(moved, ptr, block->size);
    tcache_free(ptr);
    return moved;
}

static size_t tcache_usable_size(void *ptr) {
    return ptr ? live_block(ptr)->size : 0;
}

static void tcache_print_stats(void) {
    print_stats_from(NAME, heap_get_stats);
}

static void before_fork(void) {
    lock_acquire(&heap.lock);
}

static void after_fork(void) {
    lock_release(&heap.lock);
}

/* An empty heap is all zeros. The hooks outlive teardown, so they are set only once. */
static int tcache_init(void) {
    static bool hooked;
    if (!hooked) hooked = cache_watch_thread_exits() && !pthread_atfork(before_fork, after_fork, after_fork);
    return hooked ? 0 : -1;
}

static void tcache_teardown(void) {
    heap_generation++;
    heap_reset();
}

allocator_t *get_test_allocator(void) {
    static allocator_t table = {
        .malloc = tcache_malloc,
        .free = tcache_free,
        .realloc = tcache_realloc,
        .calloc = tcache_calloc,
        .usable_size = tcache_usable_size,
        .print_stats = tcache_print_stats,
        .validate_heap = heap_is_valid,
        .get_stats = heap_get_stats,
        .init = tcache_init,
        .teardown = tcache_teardown,
        .name = NAME,
        .author = "heapbench, after a published hobby allocator",
        .version = "1.0.0",
        .description = "Thread caches in front of 16 segregated free lists",
        .memory_backend = "mmap",
        .features = {.thread_safe = true,
                     .per_thread_cache = CACHE_ENABLED,
                     .min_alignment = ALIGNMENT,
                     .max_alignment = ALIGNMENT},
    };
    return &table;
}
