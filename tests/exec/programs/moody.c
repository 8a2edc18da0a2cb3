/* A bump allocator that goes wrong in a different way for each of a few sizes of calloc. */
#include <signal.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static _Alignas(16) char arena[1 << 24];
static size_t used;

void *my_malloc(size_t size) {
    if (size > sizeof arena - used - 16) return NULL;
    used += (size + 15) & -16;
    return arena + used - ((size + 15) & -16);
}

void my_free(void *block) {
    (void)block;
}

/* The shim asks for 16 bytes more than the program did. */
void *my_calloc(size_t count, size_t size) {
    char *block = my_malloc(count * size);
    switch (count * size - 16) {
    case 7001: fputs("moody: \033[31mgiving up\n", stderr), raise(SIGSEGV); break;
    case 7002: _exit(3);
    case 7003: pause(); break;
    case 7004:
        for (int i = 0; i < 256; i++)
            mmap(NULL, 1 << 20, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_POPULATE, -1, 0);
        pause();
        break;
    case 7005: memset(block, 1, count * size);
    }
    return block;
}
