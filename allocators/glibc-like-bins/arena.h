/*
 * The arena: one row of blocks below the program break, closed by a bare header of size 0, the fence.
 *
 *     first                                                          break
 *     ▼                                                                  ▼
 *     │ block │ block │ gap: someone else's sbrk │ block │ top   │ fence │
 *
 * When someone else has moved the break, the old fence becomes the header of a block that spans their memory.
 * That gap is never free, so nothing merges across it.
 */
#ifndef GLIBC_LIKE_BINS_ARENA_H
#define GLIBC_LIKE_BINS_ARENA_H

#include "block.h"

typedef struct {
    block_t *first;
    block_t *fence;
    char *run_start; /* where the break stood when we began the blocks after the last gap */
    size_t bytes;    /* taken with sbrk and not given back */
} arena_t;

INTERNAL extern arena_t arena;

/* Whether a block could start at `block`, which may be any value at all. */
static inline bool arena_has(const block_t *block) {
    uintptr_t offset = (uintptr_t)block - (uintptr_t)arena.first;
    return offset < (uintptr_t)arena.fence - (uintptr_t)arena.first && offset % ALIGNMENT == 0;
}

/* Whether the size in a header of the arena is one that a block there could have. */
static inline bool has_possible_size(const block_t *block) {
    size_t size = size_of(block), room = (size_t)((const char *)arena.fence - (const char *)block);
    return size >= MIN_BLOCK_BYTES && size <= room && size % ALIGNMENT == 0 && !has_flag(block, MAPPED);
}

static inline bool is_top(block_t *block) {
    return block_after(block) == arena.fence;
}

/* A new top block of just `size` bytes, in use, or NULL. */
INTERNAL block_t *arena_grow(size_t size);
/* Returns the top block to the OS. False if someone else's memory now lies above it. */
INTERNAL bool arena_trim(block_t *top);
INTERNAL void arena_reset(void);

#endif
