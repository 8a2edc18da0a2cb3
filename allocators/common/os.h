/*
 * The designs' one way to the kernel's memory calls. Sizes are rounded up to whole pages. A call that fails
 * sets errno to ENOMEM; one that gives memory back leaves errno alone, as free must.
 *
 *     os_map ─────────────────────► usable ──► os_unmap
 *     os_reserve ──► os_commit ───► usable ──► os_release
 */
#ifndef HEAPBENCH_COMMON_OS_H
#define HEAPBENCH_COMMON_OS_H

#include <stdatomic.h>
#include <sys/mman.h>
#include <unistd.h>

#include "allocator.h"
#include "assertion.h"
#include "base.h"

#define OS_HUGE_PAGE_BYTES (2 * MIB)

typedef struct {
    _Atomic size_t usable_bytes; /* mapped or committed; a bare reservation doesn't count */
    _Atomic uint64_t maps;
    _Atomic uint64_t unmaps;
} os_counters_t;

/* Weak, so that all the files of a design share one copy. */
INTERNAL __attribute__((weak)) os_counters_t os_counters;

static inline size_t os_page_size(void) {
    return (size_t)getpagesize();
}

/* `bytes` is at most MAX_REQUEST_BYTES plus a header. */
static inline size_t os_round_to_pages(size_t bytes) {
    return align_up(bytes, os_page_size());
}

/* Fills in the three figures that this layer keeps. */
static inline void os_fill_stats(allocator_stats_t *stats) {
    stats->bytes_mapped = os_counters.usable_bytes;
    stats->mmap_count = os_counters.maps;
    stats->munmap_count = os_counters.unmaps;
}

/* An uncounted mapping. `alignment` is 0 or a power of two; beyond a page, it maps extra and trims the ends.
 */
static inline void *os_place(size_t bytes, size_t alignment, int protection, int flags) {
    ASSERT(alignment == 0 || is_power_of_two(alignment));
    if (bytes > MAX_REQUEST_BYTES) return out_of_memory();
    bytes = os_round_to_pages(bytes);
    size_t slack = alignment > os_page_size() ? alignment - os_page_size() : 0;
    char *raw = mmap(NULL, bytes + slack, protection, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
    if (raw == MAP_FAILED) return out_of_memory();

    size_t before = slack ? align_up((uintptr_t)raw, alignment) - (uintptr_t)raw : 0;
    if (before) munmap(raw, before);
    if (slack > before) munmap(raw + before + bytes, slack - before);
    ASSERT(is_aligned(raw + before, max_size(alignment, os_page_size())));
    os_counters.maps++;
    return raw + before;
}

/* Zeroed memory at a multiple of `alignment`, or NULL. */
static inline void *os_map_aligned(size_t bytes, size_t alignment) {
    void *start = os_place(bytes, alignment, PROT_READ | PROT_WRITE, 0);
    if (start) os_counters.usable_bytes += os_round_to_pages(bytes);
    return start;
}

/* Zeroed memory, or NULL. */
static inline void *os_map(size_t bytes) {
    return os_map_aligned(bytes, 0);
}

/* Zeroed 2 MiB pages from the kernel's pool, or NULL if it has too few. `bytes` is a multiple of that size.
 */
static inline void *os_map_huge(size_t bytes) {
    ASSERT(bytes % OS_HUGE_PAGE_BYTES == 0);
    int page_size_flag = (int)log2_floor(OS_HUGE_PAGE_BYTES) << MAP_HUGE_SHIFT;
    void *start = os_place(bytes, 0, PROT_READ | PROT_WRITE, MAP_HUGETLB | page_size_flag);
    if (start) os_counters.usable_bytes += bytes;
    return start;
}

/* Resizes a mapping, which may move. On failure returns NULL and leaves it as it was. */
static inline void *os_remap(void *start, size_t old_bytes, size_t new_bytes) {
    if (new_bytes > MAX_REQUEST_BYTES) return out_of_memory();
    void *moved = mremap(start, old_bytes, new_bytes, MREMAP_MAYMOVE);
    if (moved == MAP_FAILED) return out_of_memory();
    os_counters.usable_bytes += os_round_to_pages(new_bytes) - os_round_to_pages(old_bytes);
    return moved;
}

/* Address space with no memory behind it, at a multiple of `alignment`, or NULL. Touching it faults. */
static inline void *os_reserve(size_t bytes, size_t alignment) {
    return os_place(bytes, alignment, PROT_NONE, MAP_NORESERVE);
}

/* Makes whole pages of a reservation usable. They read as zeros. */
static inline bool os_commit(void *start, size_t bytes) {
    ASSERT(is_aligned(start, os_page_size()) && bytes % os_page_size() == 0);
    if (mprotect(start, bytes, PROT_READ | PROT_WRITE) != 0) {
        errno = ENOMEM;
        return false;
    }
    os_counters.usable_bytes += bytes;
    return true;
}

/* Gives back a reservation, of which `committed_bytes` had been committed. */
static inline void os_release(void *start, size_t bytes, size_t committed_bytes) {
    int saved_errno = errno;
    /* What the kernel refuses to take back is lost to the design all the same. */
    os_counters.usable_bytes -= committed_bytes;
    os_counters.unmaps++;
    munmap(start, bytes);
    errno = saved_errno;
}

static inline void os_unmap(void *start, size_t bytes) {
    os_release(start, bytes, os_round_to_pages(bytes));
}

#endif
