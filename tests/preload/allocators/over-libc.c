/* A table over glibc's malloc, with a header of its own, and an init that allocates in several ways. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "allocator.h"

#define HEADER 16

static void *over_malloc(size_t size) {
    char *block = malloc(size + HEADER);
    return block ? block + HEADER : NULL;
}

static void over_free(void *block) {
    free((char *)block - HEADER);
}

static void *over_realloc(void *block, size_t size) {
    char *moved = realloc((char *)block - HEADER, size + HEADER);
    return moved ? moved + HEADER : NULL;
}

static int over_init(void) {
    free(realloc(strdup("copied by libc"), 500));
    FILE *log = fopen("/dev/null", "w");
    fprintf(log, "starting\n");
    return fclose(log);
}

allocator_t *get_test_allocator(void) {
    static allocator_t table = {.malloc = over_malloc,
                                .free = over_free,
                                .realloc = over_realloc,
                                .init = over_init,
                                .features = {.thread_safe = true}};
    return &table;
}
