/* A first allocator under the plain names: powers of two, no lock, and a calloc that calls its own malloc. */
#include <string.h>
#include <unistd.h>

#ifndef HEADER
#define HEADER 16
#endif

static void *spare[32];

void *malloc(size_t size) {
    if (size > 1 << 30) return NULL;
    int order = 5;
    while (((size_t)1 << order) < size + HEADER) order++;
    char *block = spare[order];
    if (block)
        spare[order] = *(void **)block;
    else if ((block = sbrk((size_t)1 << order)) == (void *)-1)
        return NULL;
    *block = order;
    return block + HEADER;
}

void free(void *payload) {
    char *block = (char *)payload - HEADER;
    int order = *block;
    *(void **)block = spare[order];
    spare[order] = block;
}

void *calloc(size_t count, size_t size) {
    void *block = malloc(count * size);
    return block ? memset(block, 0, count * size) : NULL;
}
