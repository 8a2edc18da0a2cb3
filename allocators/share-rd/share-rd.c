/*
 * share-rd: three allocators, chosen by size in malloc and by address in free.
 *
 *     ◄──────────────── one reservation, 1 TiB ────────────────►
 *     ┌────────────────────────────┬────────────────────────────┐     ┌─────────┐ ┌─────────┐
 *     │ small, to 512 KiB          │ medium, to 8 MiB           │     │ massive │ │ massive │
 *     │ 2 MiB spans (spans.h),     │ five areas, each with a    │     └─────────┘ └─────────┘
 *     │ behind a cache for each    │ free list and a bump       │     a mapping each, entered
 *     │ thread (cache.h)           │ pointer (medium.c)         │     in a hash map (massive.c)
 *     └────────────────────────────┴────────────────────────────┘
 *
 * Every small or medium size class is a power of two, and goes by its exponent, `shift`.
 */
#include "cache.h"
#include "os.h"
#include "tiers.h"

#define RESERVATION_BYTES (1024 * GIB)
#define MIN_RESERVATION_BYTES (16 * MIB)
#define LARGEST_REQUEST_BYTES (SIZE_MAX - 4096)

static SLOW_PATH void *malloc_not_small(size_t size) {
    if (size == 0) return NULL;
    if (size > LARGEST_REQUEST_BYTES) return out_of_memory();
    return size <= MEDIUM_MAX_BYTES ? medium_malloc(size) : massive_malloc(size);
}

static void *rd_malloc(size_t size) {
    /* Size 0 wraps round, and so costs no test of its own. */
    if (likely(size - 1 < SMALL_MAX_BYTES)) return cache_pop(small_shift(size));
    return malloc_not_small(size);
}

static SLOW_PATH void free_not_small(void *ptr) {
    if (in_medium_region(ptr))
        medium_free(ptr);
    else if (ptr)
        massive_free(ptr);
}

static void rd_free(void *ptr) {
    if (unlikely(!in_small_region(ptr))) return free_not_small(ptr);
    size_t shift = live_shift_of(ptr);
    if (likely(shift)) cache_push(shift, ptr);
}

/* 0 for anything but a live block. */
static size_t rd_usable_size(void *ptr) {
    if (in_small_region(ptr)) {
        size_t shift = live_shift_of(ptr);
        return shift ? (size_t)1 << shift : 0;
    }
    return in_medium_region(ptr) ? medium_usable_size(ptr) : massive_usable_size(ptr);
}

static void *rd_calloc(size_t count, size_t size) {
    size_t bytes;
    if (!checked_multiply(count, size, &bytes)) return out_of_memory();
    void *ptr = rd_malloc(bytes);
    /* A massive block is new from the kernel, and zero already. */
    return ptr && bytes <= MEDIUM_MAX_BYTES ? memset(ptr, 0, bytes) : ptr;
}

static void *rd_realloc(void *ptr, size_t size) {
    if (!ptr) return rd_malloc(size);
    if (size == 0) {
        rd_free(ptr);
        return NULL;
    }
    size_t usable = rd_usable_size(ptr);
    if (size <= usable) return ptr;
    if (usable == 0) return NULL;

    void *moved = rd_malloc(size);
    if (!moved) return NULL;
    memcpy(moved, ptr, usable);
    rd_free(ptr);
    return moved;
}

static bool rd_validate_heap(void) {
    allocator_stats_t unused = {0};
    return cache_is_valid() && spans_walk(&unused) && medium_walk(&unused) && massive_walk(&unused);
}

static bool rd_get_stats(allocator_stats_t *stats) {
    *stats = (allocator_stats_t){0};
    os_fill_stats(stats);
    spans_walk(stats);
    caches_measure(stats);
    medium_walk(stats);
    massive_walk(stats);
    return true;
}

static void rd_print_stats(void) {
    print_stats_from(NAME, rd_get_stats);
}

/* Holding every lock across a fork leaves the child no structure half changed. */
static void for_each_lock(lock_action_t *action) {
    caches_for_each_lock(action);
    spans_for_each_lock(action);
    medium_for_each_lock(action);
    massive_for_each_lock(action);
}

static void before_fork(void) {
    for_each_lock(lock_acquire);
}

static void after_fork(void) {
    for_each_lock(lock_release);
}

/* Under an address-space limit, takes half of the largest power of two that fits: the rest is the program's.
 */
static char *reserve(size_t *bytes) {
    for (*bytes = RESERVATION_BYTES; *bytes >= MIN_RESERVATION_BYTES; *bytes /= 2) {
        char *start = os_reserve(*bytes, SPAN_BYTES);
        if (!start) continue;
        if (*bytes < RESERVATION_BYTES) {
            *bytes /= 2;
            os_release(start + *bytes, *bytes, 0);
        }
        return start;
    }
    return NULL;
}

static int rd_init(void) {
    static bool hooks_installed;
    if (small_region.bytes) return 0;

    size_t bytes;
    char *start = reserve(&bytes);
    if (!start) return -1;
    spans_init(start, bytes / 2);
    medium_init(start + bytes / 2, bytes / 2);

    /* Last, because libc may allocate in these calls. */
    if (hooks_installed) return 0;
    hooks_installed = true;
    return caches_init() && pthread_atfork(before_fork, after_fork, after_fork) == 0 ? 0 : -1;
}

static void rd_teardown(void) {
    if (!small_region.bytes) return;
    caches_teardown();
    spans_teardown();
    medium_teardown();
    massive_teardown();
}

allocator_t *get_test_allocator(void) {
    static allocator_t table = {
        .malloc = rd_malloc,
        .free = rd_free,
        .realloc = rd_realloc,
        .calloc = rd_calloc,
        .usable_size = rd_usable_size,
        .print_stats = rd_print_stats,
        .validate_heap = rd_validate_heap,
        .get_stats = rd_get_stats,
        .init = rd_init,
        .teardown = rd_teardown,
        .name = NAME,
        .author = "heapbench, after the share-rd entry in the RITSEC VRIG competition",
        .version = "1.0.0",
        .description = "Thread caches over power-of-two spans, found by a radix tree",
        .memory_backend = "mmap",
        .features = {.thread_safe = true,
                     .per_thread_cache = true,
                     .huge_page_support = HUGE_PAGES,
                     .min_alignment = ALIGNMENT,
                     .max_alignment = ALIGNMENT},
    };
    return &table;
}
