/* The memory that a hosted allocator is given: HOST_HEAP_BYTES, at HOST_ADDRESS if that is free. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

#define HOST_MOST_ALIGNMENT (1ul << 30)

static char *host_memory;

/* Buddy systems and their like want memory that is aligned to its own size. Gives NULL if there is no such
 * place. */
static void *host_aligned_place(void) {
    size_t alignment = 4096;
    while (alignment < HOST_HEAP_BYTES && alignment < HOST_MOST_ALIGNMENT) alignment *= 2;
    size_t bytes = HOST_HEAP_BYTES + alignment;
    char *room = mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (room == MAP_FAILED) return NULL;
    munmap(room, bytes);
    return room + (-(size_t)room & (alignment - 1));
}

static void host_map(void) {
    if (host_memory) return;
    void *place = HOST_ADDRESS ? (void *)HOST_ADDRESS : host_aligned_place();
    host_memory = mmap(place, HOST_HEAP_BYTES, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (host_memory == MAP_FAILED) {
        perror("heapbench could not map the heap");
        abort();
    }
    /* A program's buffer need not be zeros. An allocator keeps its own state at one end or the other. */
    size_t dirty_bytes = !getenv("HEAPBENCH_DIRTY_ARENA") ? 0
                         : HOST_HEAP_BYTES < 262144       ? HOST_HEAP_BYTES
                                                          : 262144;
    for (size_t i = 0; i < dirty_bytes; i++)
        host_memory[i] = host_memory[HOST_HEAP_BYTES - 1 - i] = (char)0xa5;
}
