/*
 * Calls for an allocator that is told a block's size and alignment again when the block is freed. A program
 * knows them at no cost, so the runner keeps them beside its slots, and not in the heap.
 */
#pragma once

#include "hooks.h"

typedef struct {
    uint64_t size : 56, alignment_log2 : 8;
} layout_t;

static inline size_t alignment_in(layout_t layout) {
    return (size_t)1 << layout.alignment_log2;
}

/* Without an alignment, a block gets what C owes one of its size. Such allocators take no size of 0. */
static inline layout_t layout_for(size_t size, size_t alignment) {
    if (size == 0) size = 1;
    if (alignment == 0) alignment = size < 16 ? size : 16;
    return (layout_t){size, 63 - __builtin_clzll(alignment)};
}

static inline void *allocate_laid_out(layout_t layout) {
    return hooks.layout_calls.allocate(layout.size, alignment_in(layout));
}

static inline void deallocate_laid_out(void *block, layout_t layout) {
    hooks.layout_calls.deallocate(block, layout.size, alignment_in(layout));
}
