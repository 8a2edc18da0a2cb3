/*
 * glibc-like-bins, after CemTunaboylu/malloc: glibc's bins in miniature. Not thread-safe.
 *
 *     malloc ─┬─ small ───────► fast bin ──► the other bins ──► sbrk     (bins.h, arena.h)
 *             ├─ large ────────────────────► the other bins ──► sbrk
 *             └─ over 128 KiB ──► a mapping of its own                   (mappings.h)
 */
#include "arena.h"
#include "bins.h"
#include "inspect.h"
#include "mappings.h"
#include "print.h"

#define NAME "glibc-like-bins"
#define MAX_SMALL_REQUEST_BYTES (MIN_LARGE_BYTES - ALIGNMENT - HEADER_BYTES)

static SLOW_PATH void *allocate_past_fast_bins(size_t size) {
    block_t *block = size > MAX_ARENA_REQUEST_BYTES ? mapping_create(size) : bins_take(block_size_for(size));
    return block ? block + 1 : NULL;
}

static void *bins_malloc(size_t size) {
    if (likely(size <= MAX_SMALL_REQUEST_BYTES)) {
        block_t *block = fast_bin_pop(small_index(block_size_for(size)));
        if (likely(block)) return block + 1;
    }
    return allocate_past_fast_bins(size);
}

/* Where the header would be. `ptr` may be any value at all, NULL too. */
static inline block_t *header_of(void *ptr) {
    return (block_t *)((uintptr_t)ptr - HEADER_BYTES);
}

static inline bool is_live_in_arena(block_t *block) {
    return arena_has(block) && block->link.prev == HELD_BY_PROGRAM && !has_flag(block, FREE) &&
           has_possible_size(block);
}

static SLOW_PATH void free_other_pointer(block_t *block) {
    if (!arena_has(block)) {
        if (mappings_have(block)) mapping_destroy(block);
    } else if (has_possible_size(block) && (has_flag(block, FREE) || block->link.prev == HELD_BY_FAST_BIN)) {
        print_message(NAME, "double free ignored");
    }
}

static void bins_free(void *ptr) {
    block_t *block = header_of(ptr);
    if (unlikely(!is_live_in_arena(block)))
        free_other_pointer(block);
    else if (likely(is_small(size_of(block)) && !is_top(block)))
        fast_bin_push(block);
    else
        bins_give_back(block);
}

static void *bins_calloc(size_t count, size_t size) {
    size_t bytes;
    if (!checked_multiply(count, size, &bytes)) return out_of_memory();
    void *ptr = bins_malloc(bytes);
    return ptr && bytes <= MAX_ARENA_REQUEST_BYTES ? memset(ptr, 0, bytes) : ptr;
}

static inline bool is_live(block_t *block) {
    return is_live_in_arena(block) || (!arena_has(block) && mappings_have(block));
}

static inline size_t payload_bytes(const block_t *block) {
    return size_of(block) - HEADER_BYTES - (has_flag(block, MAPPED) ? MAPPING_PADDING_BYTES : 0);
}

static void *bins_realloc(void *ptr, size_t size) {
    if (!ptr) return bins_malloc(size);
    block_t *block = header_of(ptr);
    if (!is_live(block)) return NULL;
    if (size > MAX_REQUEST_BYTES) return out_of_memory();
    if (size == 0) {
        bins_free(ptr);
        return NULL;
    }

    bool was_mapped = has_flag(block, MAPPED), will_be_mapped = size > MAX_ARENA_REQUEST_BYTES;
    if (was_mapped && will_be_mapped) {
        block = mapping_resize(block, size);
        return block ? block + 1 : NULL;
    }
    if (!was_mapped && !will_be_mapped && bins_resize(block, block_size_for(size))) return ptr;

    /* From the arena to a mapping, the other way, or to a roomier place in the arena. */
    void *moved = bins_malloc(size);
    if (!moved) return NULL;
    memcpy(moved, ptr, min_size(size, payload_bytes(block)));
    bins_free(ptr);
    return moved;
}

static size_t bins_usable_size(void *ptr) {
    return is_live(header_of(ptr)) ? payload_bytes(header_of(ptr)) : 0;
}

static void bins_print_stats(void) {
    print_stats_from(NAME, heap_get_stats);
}

/* An empty heap is all zeros, and the first malloc starts the arena. */
static int bins_init(void) {
    return 0;
}

static void bins_teardown(void) {
    while (mappings) mapping_destroy(OWNER_OF(mappings, block_t));
    arena_reset();
    bins = (bins_t){0};
}

allocator_t *get_test_allocator(void) {
    static allocator_t table = {
        .malloc = bins_malloc,
        .free = bins_free,
        .realloc = bins_realloc,
        .calloc = bins_calloc,
        .usable_size = bins_usable_size,
        .print_stats = bins_print_stats,
        .validate_heap = heap_is_valid,
        .get_stats = heap_get_stats,
        .init = bins_init,
        .teardown = bins_teardown,
        .name = NAME,
        .author = "heapbench, after CemTunaboylu",
        .version = "1.0.0",
        .description = "Fast, unsorted, small and large bins over an sbrk arena",
        .memory_backend = "sbrk and mmap",
        .features = {.min_alignment = ALIGNMENT, .max_alignment = ALIGNMENT},
    };
    return &table;
}
