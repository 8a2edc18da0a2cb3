// Here the compiler sees the allocator, and keeps values in registers that a call would normally destroy.
#include "own_malloc.c"

#include <stdio.h>

void (*volatile release)(void *) = free;

int main(int argc, char **argv) {
    (void)argv;
    double sum = argc;
    size_t a = argc, b = argc + 1, c = argc + 2;
    for (int i = 0; i < 10000; i++) {
        free(malloc(101));
        sum = sum * 0.5 + i;
        a += b ^ i, b += c, c += a;
    }
    void *(*volatile allocate)(size_t) = malloc;
    release(allocate(102));
    printf("%f %zu %zu %zu\n", sum, a, b, c);
    return 0;
}
