/* Asks the kernel about an address that may be wild, so that a check can refuse it instead of faulting. */
#ifndef HEAPBENCH_COMMON_MAPPED_H
#define HEAPBENCH_COMMON_MAPPED_H

#include "os.h"

/* Whether all of the `bytes` at `start` lie in some mapping. Costs a system call, and leaves errno alone. */
static inline bool is_mapped(const void *start, size_t bytes) {
    uintptr_t page = align_down((uintptr_t)start, os_page_size());
    int saved_errno = errno;
    bool mapped = msync((void *)page, (uintptr_t)start - page + bytes, MS_ASYNC) == 0;
    errno = saved_errno;
    return mapped;
}

#endif
