// The trial of a cure: the blocks of some sites are served from a region of their own.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { APART_REGION_BYTES = 1 << 30 };

extern char *apart_region;

// `fingerprints` are in hexadecimal, with commas between.
void apart_start(const char *fingerprints);
bool apart_wants(uint64_t fingerprint);
void apart_after_fork(void);

// NULL for a block that is too large, or when the region is full.
void *apart_allocate(size_t size);
void apart_free(void *block);
size_t apart_usable_size(void *block);

static inline bool apart_owns(const void *block) {
    return apart_region && (uintptr_t)block - (uintptr_t)apart_region < APART_REGION_BYTES;
}
