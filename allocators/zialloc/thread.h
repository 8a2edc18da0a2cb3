/*
 * What a thread remembers: for each bin, the page it last used and the segment it last took a page from.
 * These are hints and hold no memory. What a thread holds is the pages that bear its id.
 */
#ifndef ZIALLOC_THREAD_H
#define ZIALLOC_THREAD_H

#include "segment.h"

typedef struct {
    thread_id_t id;      /* NO_OWNER before its first malloc and after its exit, when it claims no page */
    uint64_t generation; /* of the heap that the hints point into */
    bool exited;
    page_t *cached_pages[BIN_COUNT];
    segment_t *preferred_segments[BIN_COUNT];
} thread_t;

INTERNAL extern __thread thread_t me;
INTERNAL extern uint64_t heap_generation;

static inline bool thread_is_current(void) {
    return me.generation == heap_generation;
}

/* On a thread's first malloc since `init`: drops its stale hints, and gives it an id and an exit hook. */
INTERNAL void thread_prepare(void);

INTERNAL bool threads_init(void);
INTERNAL void threads_teardown(void);

#endif
