/*
 * A block is one of three kinds.
 *
 *     ordinary   │ payload │                      the allocator's own block, untouched
 *     wrapped    │ padding │ header │ payload │   inside a block of the allocator's, for an alignment that it
 * lacks borrowed   │ padding │ header │ payload │   inside a block of glibc's, while the gate is shut
 *
 * A payload with a header is marked (marks.h). But if the allocator can't tell a block's size, or aligns too
 * little, every block of its is wrapped, and those need no mark.
 */
#ifndef HEAPBENCH_PRELOAD_BLOCKS_H
#define HEAPBENCH_PRELOAD_BLOCKS_H

#include "gate.h"
#include "marks.h"

#define C_ALIGNMENT 16
#define ANY_ALIGNMENT 0

/* `size` is from 1 to MAX_REQUEST_BYTES. `alignment` is ANY_ALIGNMENT, or a power of two above C_ALIGNMENT.
 */
INTERNAL void *block_new_slowly(size_t size, size_t alignment, bool zeroed);
INTERNAL void block_free_slowly(void *block);
INTERNAL void *block_resize(void *block, size_t size);
INTERNAL size_t block_size(void *block);
INTERNAL void block_note_passed_on(void *block);

static inline bool wraps_every_block(void) {
    return !heap.usable_size || subject.underaligned;
}

/* For each block that goes from the allocator to the program, since the allocator may have borrowed it. */
static inline void *passed_on(void *block) {
    if (unlikely(is_marked(block))) block_note_passed_on(block);
    return block;
}

static inline void *block_new(size_t size, size_t alignment, bool zeroed) {
    bool is_ordinary = alignment == ANY_ALIGNMENT && !wraps_every_block() && (!zeroed || heap.calloc);
    if (unlikely(!is_ordinary || !gate_enter())) return block_new_slowly(size, alignment, zeroed);
    void *block = zeroed ? heap.calloc(1, size) : heap.malloc(size);
    gate_leave();
    return passed_on(block);
}

static inline void block_free(void *block) {
    if (unlikely(is_marked(block) || wraps_every_block() || !gate_enter())) return block_free_slowly(block);
    heap.free(block);
    gate_leave();
}

#endif
