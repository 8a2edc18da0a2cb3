/* Walks over the whole heap. Neither trusts a size or a link unchecked. */
#ifndef GLIBC_LIKE_BINS_INSPECT_H
#define GLIBC_LIKE_BINS_INSPECT_H

#include "allocator.h"
#include "base.h"

INTERNAL bool heap_is_valid(void);
INTERNAL bool heap_get_stats(allocator_stats_t *stats);

#endif
