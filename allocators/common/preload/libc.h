/* glibc's own allocator, by the names that a preload doesn't replace. */
#ifndef HEAPBENCH_PRELOAD_LIBC_H
#define HEAPBENCH_PRELOAD_LIBC_H

#include <stddef.h>

void *__libc_malloc(size_t size);
void *__libc_calloc(size_t count, size_t size);
void *__libc_realloc(void *block, size_t size);
void *__libc_memalign(size_t alignment, size_t size);
void *__libc_valloc(size_t size);
void *__libc_pvalloc(size_t size);
void __libc_free(void *block);

#endif
