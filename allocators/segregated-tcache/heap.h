/*
 * The heap that all threads share: 16 free lists, one for each power of two, under one lock.
 *
 *     list  0   16 –  31 B ──► block ◄──► block
 *     list  1   32 –  63 B
 *     list  2   64 – 127 B ──► block
 *      ...
 *     list 15   512 KiB up ──► block ◄──► block ◄──► block
 */
#ifndef SEGREGATED_TCACHE_HEAP_H
#define SEGREGATED_TCACHE_HEAP_H

#include "allocator.h"
#include "block.h"
#include "hot-lock.h"

#define LIST_COUNT 16

typedef struct {
    lock_t lock;
    link_t *lists[LIST_COUNT];
    link_t *regions;
} heap_t;

INTERNAL extern heap_t heap;

static inline unsigned list_index(size_t size) {
    return (unsigned)min_size(log2_floor(size / ALIGNMENT), LIST_COUNT - 1);
}

/* Each of these takes the lock. A `size` is a multiple of ALIGNMENT, and not 0. */

/* A block in use of at least `size`, or NULL. Sets `*is_zeroed` if it is fresh from the kernel. */
INTERNAL block_t *heap_take(size_t size, bool *is_zeroed);
INTERNAL void heap_give_back(block_t *block);
/* Shrinks a block, or grows it into a free block after it. Returns false if it would have to move. */
INTERNAL bool heap_resize(block_t *block, size_t size);
INTERNAL void heap_reset(void);

/* In inspect.c. */
INTERNAL bool heap_is_valid(void);
INTERNAL bool heap_get_stats(allocator_stats_t *stats);

#endif
