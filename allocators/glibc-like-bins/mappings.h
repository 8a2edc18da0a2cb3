/*
 * Requests over 128 KiB: a mapping each, on a list apart from the arena. The size in the header is that of
 * the whole mapping.
 *
 *     │ 8 bytes │ size, MAPPED │ next │ prev │ payload                    │
 *     ◄─────────────────────────── whole pages ───────────────────────────►
 */
#ifndef GLIBC_LIKE_BINS_MAPPINGS_H
#define GLIBC_LIKE_BINS_MAPPINGS_H

#include "allocator.h"
#include "block.h"

#define MAX_ARENA_REQUEST_BYTES (128 * KIB)
#define MAPPING_PADDING_BYTES ((size_t)8) /* aligns the payload */

INTERNAL extern link_t *mappings;

/* Whether `block`, which may be any value at all, is the header of a live mapped block. */
INTERNAL bool mappings_have(block_t *block);

/* These two return NULL on failure, and change nothing then. */
INTERNAL block_t *mapping_create(size_t request);
INTERNAL block_t *mapping_resize(block_t *block, size_t request);
INTERNAL void mapping_destroy(block_t *block);

#endif
