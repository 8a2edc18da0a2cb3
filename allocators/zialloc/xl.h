/* Blocks too big for a page. A pointer in no segment is one of these, or else its use aborts. */
#ifndef ZIALLOC_XL_H
#define ZIALLOC_XL_H

#include "allocator.h"
#include "base.h"
#include "lock.h"

INTERNAL extern lock_t xl_lock;

INTERNAL void *xl_malloc(size_t size);
INTERNAL void xl_free(void *ptr);
INTERNAL size_t xl_usable_size(void *ptr);
INTERNAL bool xl_walk(allocator_stats_t *stats);
INTERNAL void xl_teardown(void);

#endif
