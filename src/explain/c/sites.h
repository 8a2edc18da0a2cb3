// A site is a stack of calls from which blocks are allocated.
#pragma once

#include <stddef.h>
#include <stdint.h>

void sites_start(void);

// The number, from 1, of the site that has called into the watcher. `size` only speeds the search.
uint32_t sites_current(size_t size);

// For when a library is unloaded, and other code may come to its addresses.
void sites_forget_rules(void);
