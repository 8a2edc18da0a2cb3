/*
 * Requests over 512 bytes: mapped arenas that share one lock and one free list.
 *
 *     ┌────────┬───┬──────┬──────┬──────┬──────┬───┐   An in-use tag of size 0 at
 *     │ header │ 0 │ used │ free │ used │ free │ 0 │   each end stops merging there.
 *     └────────┴───┴──────┴─▲──▲─┴──────┴─▲──▲─┴───┘
 *            free list ─────┘  └──────────┘  └────► free blocks of other arenas
 */
#ifndef BOUNDARY_TAG_SLAB_ARENA_H
#define BOUNDARY_TAG_SLAB_ARENA_H

#include "allocator.h"
#include "block.h"
#include "hot-lock.h"

#define NAME "boundary-tag-slab"
#define MIN_ARENA_BYTES MIB

typedef struct {
    link_t link;
    size_t bytes;
    size_t padding; /* aligns the first payload */
    tag_t prologue;
} arena_t;

#define ARENA_OVERHEAD_BYTES (sizeof(arena_t) + sizeof(tag_t))

typedef struct {
    _Alignas(CACHE_LINE_BYTES) lock_t lock;
    link_t *free_list;
    link_t *all;
    size_t largest_bytes; /* no header can rightly claim more */
} arenas_t;

INTERNAL extern arenas_t arenas;

static inline block_t *first_block(arena_t *arena) {
    return (block_t *)(arena + 1);
}

static inline block_t *epilogue(arena_t *arena) {
    return block_at(arena, arena->bytes - sizeof(tag_t));
}

static inline size_t arena_usable_size(void *ptr) {
    return size_in(OWNER_OF(ptr, block_t)->header) - TAGS_BYTES;
}

/* A `request` is at most MAX_REQUEST_BYTES. A `ptr` that is not a live block aborts. */

/* NULL if the kernel refuses. Sets `*is_zeroed` if the block is fresh from the kernel. */
INTERNAL void *arena_take(size_t request, bool *is_zeroed);
INTERNAL void arena_give_back(void *ptr);
/* Shrinks a block, or grows it into a free block after it. Returns false if it would have to move. */
INTERNAL bool arena_resize(void *ptr, size_t request);

INTERNAL void arenas_unmap_idle(void);
INTERNAL void arenas_reset(void);
/* Walks every block, adding to `stats`. False if one is damaged. In inspect.c. */
INTERNAL bool arenas_inspect(allocator_stats_t *stats);

#endif
