/*
 * A segment: 128 MiB of pages of one class and, from its first use on, of one slot size. Its metadata is a
 * mapping apart, out of reach of an overflow from a slot.
 *
 *     metadata   │ key, canary, geometry … │ page_t │ page_t │ … │ bitmap │ bitmap │ … │
 *                                             │        │
 *     memory                                │ page   │ page   │ not opened yet ……… │
 */
#ifndef ZIALLOC_SEGMENT_H
#define ZIALLOC_SEGMENT_H

#include "page.h"

#define SEGMENT_SHIFT 27
#define SEGMENT_BYTES ((size_t)1 << SEGMENT_SHIFT)
#define MAX_PAGES 128
#define MAX_BITMAP_WORDS (MIB / (HEADER_BYTES + MIN_PAYLOAD_BYTES) / WORD_BITS)

typedef struct segment {
    uint64_t key;
    uint64_t canary; /* the key mixed with the base */
    char *base;
    unsigned page_shift;
    unsigned page_count;
    struct segment *next_in_class;
    struct segment *next;

    /* Locked in at first use. */
    unsigned bin;
    unsigned shard;
    uint32_t slots_per_page;

    _Alignas(
        CACHE_LINE_BYTES) _Atomic unsigned open_pages; /* the first so many are set up; the rest are zeros */
    _Atomic unsigned full_pages;

    /* Under its shard's lock. */
    bool queued;
    struct segment *next_in_queue;

    page_t pages[MAX_PAGES];
    _Atomic uint64_t bitmaps[MAX_PAGES * MAX_BITMAP_WORDS];
} segment_t;

/* The header of `ptr`, once it is known to name the very page and slot where it lies. Aborts otherwise. */
static inline chunk_t checked_chunk(segment_t *segment, void *ptr) {
    if (unlikely(!is_aligned(ptr, ALIGNMENT))) abort_with(NAME, "misaligned pointer");
    chunk_t *chunk = (chunk_t *)ptr - 1;
    page_t *page = &segment->pages[(uintptr_t)chunk % SEGMENT_BYTES >> segment->page_shift];
    if (unlikely(chunk->magic != CHUNK_MAGIC || chunk->page != page || chunk->slot >= page->slot_count ||
                 chunk_at(page, chunk->slot) != chunk))
        abort_with(NAME, "bad chunk header");
    return *chunk;
}

/* The caller of these four holds the heap's lock. */
INTERNAL void segment_set_up(segment_t *segment, char *base, class_t size_class, uint64_t key);
INTERNAL void segment_lock_geometry(segment_t *segment, unsigned bin, thread_id_t thread);
INTERNAL void segment_open_pages(segment_t *segment, unsigned count);
INTERNAL bool segment_walk(segment_t *segment, uint64_t key, allocator_stats_t *stats);

/* The first page that `thread` could allocate from, which may not be open yet, or NULL. */
INTERNAL page_t *segment_page_for(segment_t *segment, thread_id_t thread);

#endif
