/* The heap as a whole: which segment an address is in, and where a thread's next page comes from. */
#ifndef ZIALLOC_HEAP_H
#define ZIALLOC_HEAP_H

#include "segment.h"

#define RESERVATION_BYTES (100 * GIB)
#define RESERVED_SEGMENTS (RESERVATION_BYTES / SEGMENT_BYTES)

typedef struct {
    char *start; /* NULL if the kernel refused */
    _Atomic size_t segment_count;
    segment_t *segments[RESERVED_SEGMENTS];
} reservation_t;

INTERNAL extern reservation_t reservation;

INTERNAL segment_t *search_for_segment(uintptr_t address);

/* The segment that holds the header of `ptr`, or NULL. It doesn't read `ptr`, which may point anywhere. */
static inline segment_t *segment_of(const void *ptr) {
    uintptr_t header = (uintptr_t)ptr - HEADER_BYTES;
    size_t index = (header - (uintptr_t)reservation.start) >> SEGMENT_SHIFT;
    return likely(index < reservation.segment_count) ? reservation.segments[index]
                                                     : search_for_segment(header);
}

/* An open page that had room for `thread` a moment ago, or NULL when memory has run out. */
INTERNAL page_t *heap_find_page(unsigned bin, thread_id_t thread, segment_t *preferred);

INTERNAL void heap_disown_pages_of(thread_id_t thread);
INTERNAL void heap_forget_other_threads(thread_id_t survivor);

/* Takes every lock, in the order that all code keeps: the heap's, pages', shards'. */
INTERNAL void heap_freeze(void);
INTERNAL void heap_thaw(void);

/* Visits every used slot, adds it to `stats`, and returns whether all was sound. */
INTERNAL bool heap_walk(allocator_stats_t *stats);

INTERNAL void heap_init(void);
INTERNAL void heap_teardown(void);

#endif
