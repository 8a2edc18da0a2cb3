/* The memory that a hosted allocator is given: HOST_HEAP_BYTES, at HOST_ADDRESS if that is free. */
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>

static char *host_memory;

static void host_map(void) {
    if (host_memory) return;
    host_memory = mmap((void *)HOST_ADDRESS, HOST_HEAP_BYTES, PROT_READ | PROT_WRITE,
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
