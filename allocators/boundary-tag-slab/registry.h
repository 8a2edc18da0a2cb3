/*
 * The slab registry: one bit for each place where a slab could start. Readers take no lock.
 *
 *     address   │ 14 bits │ 18 bits │ 16 bits │
 *                    │         │         └── offset in the slab
 *                    ▼         ▼
 *                  root ──►  leaf: a bitmap, mapped when first needed
 */
#ifndef BOUNDARY_TAG_SLAB_REGISTRY_H
#define BOUNDARY_TAG_SLAB_REGISTRY_H

#include <stdatomic.h>

#include "base.h"

#define SLAB_BYTES (64 * KIB)
#define SLABS_PER_LEAF ((size_t)1 << 18)
#define LEAF_COUNT ((size_t)1 << 14)

typedef struct {
    _Atomic uint64_t words[SLABS_PER_LEAF / 64];
} leaf_t;

INTERNAL extern leaf_t *_Atomic registry_root[LEAF_COUNT];

static inline size_t slab_number(const void *address) {
    return (uintptr_t)address / SLAB_BYTES;
}

static inline _Atomic uint64_t *word_for(leaf_t *leaf, size_t number) {
    return &leaf->words[number % SLABS_PER_LEAF / 64];
}

/* Whether `address`, which may be any value at all, lies in a slab. */
static inline bool registry_has(const void *address) {
    size_t number = slab_number(address);
    if (unlikely(number / SLABS_PER_LEAF >= LEAF_COUNT)) return false;
    leaf_t *leaf = atomic_load_explicit(&registry_root[number / SLABS_PER_LEAF], memory_order_acquire);
    return leaf && (atomic_load_explicit(word_for(leaf, number), memory_order_relaxed) >> number % 64 & 1);
}

/* False if there is no memory for a leaf. */
INTERNAL bool registry_add(const void *slab);
INTERNAL void registry_remove(const void *slab);
INTERNAL void registry_reset(void);

#endif
