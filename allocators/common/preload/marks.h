/*
 * A set of addresses, as a sparse bitmap with a bit for each 16 bytes. It tells the shim's blocks from the
 * allocator's without reading a byte that the program could have written. It has no lock, so fork can't catch
 * it held.
 *
 *     address:  │ which GiB: 18 bits │ which bit of its leaf: 26 │ 4 │
 */
#ifndef HEAPBENCH_PRELOAD_MARKS_H
#define HEAPBENCH_PRELOAD_MARKS_H

#include <stdatomic.h>

#include "../base.h"

#define MARK_BYTES 16
#define MARK_LEAVES (((size_t)1 << 48) / GIB)

typedef _Atomic uint64_t mark_word_t;

/* An array of pointers to leaves. Until the first mark it is NULL, and a look-up is one load. */
INTERNAL extern void *_Atomic mark_root;

static inline void *_Atomic *mark_leaf_slot(void *_Atomic *root, const void *address) {
    return &root[(uintptr_t)address / GIB % MARK_LEAVES];
}

static inline mark_word_t *mark_word(mark_word_t *leaf, const void *address) {
    return &leaf[(uintptr_t)address % GIB / MARK_BYTES / 64];
}

static inline uint64_t mark_bit(const void *address) {
    return (uint64_t)1 << ((uintptr_t)address / MARK_BYTES % 64);
}

static inline bool is_marked(const void *address) {
    void *root = atomic_load_explicit(&mark_root, memory_order_acquire);
    if (likely(!root) || !is_aligned(address, MARK_BYTES)) return false;
    void *leaf = atomic_load_explicit(mark_leaf_slot(root, address), memory_order_acquire);
    return leaf && atomic_load_explicit(mark_word(leaf, address), memory_order_relaxed) & mark_bit(address);
}

/* `address` is a multiple of MARK_BYTES. Fails if the bitmap can't grow. */
INTERNAL bool mark(const void *address);
INTERNAL void unmark(const void *address);

#endif
