#include "shadow.h"

#include <sys/mman.h>

#include "channel.h"

#define LEAF_BITS 21 /* words in a leaf, which covers 1 GiB */
#define LEAF_BYTES (sizeof(uint64_t) << LEAF_BITS)
#define LEAVES ((size_t)1 << (ADDRESS_BITS - 9 - LEAF_BITS))

static uint64_t **leaves;
static bool shared;

/* Sparse: a huge page here would multiply what the check pass holds resident. */
static void *sparse_memory(size_t bytes) {
    void *memory = own_memory(bytes, false);
    madvise(memory, bytes, MADV_NOHUGEPAGE);
    return memory;
}

void shadow_open(bool shared_by_threads) {
    leaves = sparse_memory(LEAVES * sizeof *leaves);
    shared = shared_by_threads;
}

static inline uint64_t *word_at(uint64_t index) {
    uint64_t **place = &leaves[(index >> LEAF_BITS) % LEAVES];
    uint64_t *leaf = __atomic_load_n(place, __ATOMIC_ACQUIRE);
    if (!leaf) {
        uint64_t *fresh = sparse_memory(LEAF_BYTES);
        if (__atomic_compare_exchange_n(place, &leaf, fresh, false, __ATOMIC_ACQ_REL, __ATOMIC_ACQUIRE))
            leaf = fresh;
        else
            munmap(fresh, LEAF_BYTES);
    }
    return leaf + index % (1 << LEAF_BITS);
}

/* Flips the range's bits, and says whether all of them were clear. */
static inline bool flip(const void *block, size_t size) {
    uint64_t start = (uintptr_t)block % ((uint64_t)1 << ADDRESS_BITS);
    uint64_t bit = (start + 7) / 8, end = (start + size + 7) / 8, were_set = 0;
    while (bit < end) {
        uint64_t *word = word_at(bit / 64);
        if (bit % 64 == 0 && end - bit >= 64) {
            /* Whole words belong to this block alone, and need no atomics. */
            uint64_t to_leaf_end = (1 << LEAF_BITS) - bit / 64 % (1 << LEAF_BITS), words = (end - bit) / 64;
            if (words > to_leaf_end) words = to_leaf_end;
            for (uint64_t i = 0; i < words; i++) were_set |= word[i], word[i] = ~word[i];
            bit += 64 * words;
            continue;
        }
        uint64_t count = end - bit < 64 - bit % 64 ? end - bit : 64 - bit % 64;
        uint64_t mask = (((uint64_t)1 << count) - 1) << bit % 64;
        were_set |=
            mask & (shared ? __atomic_fetch_xor(word, mask, __ATOMIC_RELAXED) : (*word ^= mask) ^ mask);
        bit += count;
    }
    return were_set == 0;
}

bool shadow_claim(const void *block, size_t size) {
    return flip(block, size);
}

void shadow_release(const void *block, size_t size) {
    flip(block, size);
}
