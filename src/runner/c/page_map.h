/* The raw material for the parts of the heap and its map: which pages have ever held a block, which are
 * resident, and what is live. ../../driver/passes/page-map.ts reads it. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* What a picture of the heap is of. One may be of several. */
enum { AT_WORST = 1, AT_PEAK = 2, AT_END = 4 };

/* A slot's size, with how much it was rounded up by in the bits above. */
enum { SIZE_BITS = 40 };

void page_map_open(void);
void page_map_note(const void *block, size_t size);
/* `sizes` has an entry for each slot, 0 where it is not live. One thread at a time. */
void page_map_send(int moments, uint64_t calls, uint64_t rss_bytes, const uint64_t *sizes);
