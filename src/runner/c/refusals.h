/* Makes the kernel say no to this thread and those that it starts, for good. Each gives 0, or errno. */
#pragma once

#include <stdint.h>

/* `call` is a place in SYSTEM_CALLS of ../probes/heap.ts. */
int refuse_system_call(uint64_t call, uint32_t error);
/* A request for huge pages, by mmap or madvise, then raises SIGSYS. */
int trap_huge_pages(void);
