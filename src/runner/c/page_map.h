/* The raw material of a map of the heap: which pages have ever held a block, which are resident, and what is
 * live. */
#pragma once

#include <stddef.h>
#include <stdint.h>

void page_map_open(void);
void page_map_note(const void *block, size_t size);
/* `sizes` has an entry for each slot, 0 where it is not live. */
void page_map_send(uint64_t calls, const size_t *sizes);
