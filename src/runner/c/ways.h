/* The other functions by which the check pass can take or give back a block. */
#pragma once

#include "tape.h"

/* In the order of WAYS in ../../tape/format.ts. */
typedef enum {
    WAY_PLAIN,
    WAY_POSIX_MEMALIGN,
    WAY_ALIGNED_ALLOC,
    WAY_FREE_SIZED,
    WAY_FREE_ALIGNED_SIZED,
    WAY_NEW,
    WAY_NEW_ARRAY,
    WAY_DELETE,
    WAY_DELETE_ARRAY,
    WAY_SIZED_DELETE,
    WAY_SIZED_DELETE_ARRAY,
} way_t;

/* For a free, `size` and `alignment` are what the block was asked for with. Gives the slot's new content. */
static inline void *make_call_by(way_t way, void *block, size_t size, size_t alignment) {
    unsigned form = alignment ? FORM_ALIGNED : 0;
    if (way == WAY_NEW_ARRAY || way == WAY_DELETE_ARRAY || way == WAY_SIZED_DELETE_ARRAY) form |= FORM_ARRAY;
    if (way >= WAY_SIZED_DELETE) form |= FORM_SIZED;
    switch (way) {
    case WAY_POSIX_MEMALIGN: return heap.posix_memalign(&block, alignment, size) == 0 ? block : NULL;
    case WAY_ALIGNED_ALLOC: return heap.table.aligned_alloc(alignment, size);
    case WAY_FREE_SIZED: heap.table.free_sized(block, size); return NULL;
    case WAY_FREE_ALIGNED_SIZED: heap.free_aligned_sized(block, alignment, size); return NULL;
    case WAY_NEW:
    case WAY_NEW_ARRAY: return heap_operators()->call_new(form, size, alignment).block;
    default: heap_operators()->call_delete(form, block, size, alignment); return NULL;
    }
}
