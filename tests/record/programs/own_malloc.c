// An allocator to link into a program. It never reuses memory, and its usable sizes are exact.
#include <errno.h>
#include <stdint.h>
#include <string.h>

static char heap[1 << 24];
static size_t used;

__attribute__((noinline)) void *memalign(size_t alignment, size_t size) {
    if (size > sizeof heap / 2 - used) return errno = ENOMEM, NULL;
    size_t *block = (size_t *)(((uintptr_t)heap + used + sizeof size + alignment) & -alignment);
    used = (char *)block + size - heap;
    block[-1] = size;
    return block;
}

size_t malloc_usable_size(void *block) {
    return block ? ((size_t *)block)[-1] : 0;
}

__attribute__((noinline)) void *malloc(size_t size) {
    return memalign(16, size);
}

__attribute__((noinline)) void free(void *block) {
    if (block) ((size_t *)block)[-1] = 0;
}

void *calloc(size_t count, size_t size) {
    return malloc(count * size);
}

void *realloc(void *old, size_t size) {
    void *block = malloc(size);
    if (!block || !old) return block;
    memcpy(block, old, size < malloc_usable_size(old) ? size : malloc_usable_size(old));
    free(old);
    return block;
}

void *aligned_alloc(size_t alignment, size_t size) {
    return memalign(alignment, size);
}

int posix_memalign(void **out, size_t alignment, size_t size) {
    return (*out = memalign(alignment, size)) ? 0 : ENOMEM;
}
