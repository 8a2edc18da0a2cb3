/*
 * The C library as the allocator sees it. The build renames each of these functions in the allocator's
 * objects, from NAME to inner_NAME. They are weak, so an allocator that defines one has its own, and one that
 * calls it has glibc's.
 */
#include "libc.h"

#include <dlfcn.h>

#include "blocks.h"

#define DEFAULT __attribute__((weak))

DEFAULT void *inner_malloc(size_t size) {
    return __libc_malloc(size);
}

DEFAULT void *inner_calloc(size_t count, size_t size) {
    return __libc_calloc(count, size);
}

/* A marked block has reached the allocator through the shim, from the likes of strdup. */
DEFAULT void inner_free(void *block) {
    (is_marked(block) ? block_free_slowly : __libc_free)(block);
}

DEFAULT void *inner_realloc(void *block, size_t size) {
    return is_marked(block) ? block_resize(block, max_size(size, 1)) : __libc_realloc(block, size);
}

DEFAULT void *inner_reallocarray(void *block, size_t count, size_t size) {
    size_t bytes;
    return checked_multiply(count, size, &bytes) ? inner_realloc(block, bytes) : out_of_memory();
}

DEFAULT void *inner_memalign(size_t alignment, size_t size) {
    return __libc_memalign(alignment, size);
}

DEFAULT void *inner_aligned_alloc(size_t alignment, size_t size) {
    return __libc_memalign(alignment, size);
}

DEFAULT int inner_posix_memalign(void **result, size_t alignment, size_t size) {
    void *block = __libc_memalign(alignment, size);
    if (block) *result = block;
    return block ? 0 : errno;
}

DEFAULT void *inner_valloc(size_t size) {
    return __libc_valloc(size);
}

DEFAULT void *inner_pvalloc(size_t size) {
    return __libc_pvalloc(size);
}

DEFAULT size_t inner_malloc_usable_size(void *block) {
    static size_t (*_Atomic next)(void *);
    if (is_marked(block)) return block_size(block);
    if (!next) next = (size_t(*)(void *))dlsym(RTLD_NEXT, "malloc_usable_size");
    return next(block);
}

/* The allocator's exit handlers and destructors never run: stdio and other libraries use their blocks after
 * that. */
DEFAULT int inner_atexit(void (*handler)(void)) {
    (void)handler;
    return 0;
}

DEFAULT int inner___cxa_atexit(void (*destructor)(void *), void *object, void *library) {
    (void)destructor, (void)object, (void)library;
    return 0;
}
