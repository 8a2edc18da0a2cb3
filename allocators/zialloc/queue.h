/*
 * The queues of segments with room. A thread looks only in its own shard, and a segment always returns to the
 * shard of the thread that first used it.
 *
 *     shard 0   lock   bin 4 ─► segment ─► segment      bin 5 ─► segment      …
 *     shard 1   lock   …
 */
#ifndef ZIALLOC_QUEUE_H
#define ZIALLOC_QUEUE_H

#include "segment.h"

#define SHARD_COUNT 8

static inline unsigned shard_of(thread_id_t thread) {
    return thread % SHARD_COUNT;
}

INTERNAL void queue_add(segment_t *segment);

/* The longest-queued segment with a page for `thread`, or NULL. Full segments leave the queue on the way. */
INTERNAL segment_t *queue_find(unsigned bin, thread_id_t thread);

INTERNAL void queues_lock(void);
INTERNAL void queues_unlock(void);
INTERNAL void queues_clear(void);

#endif
