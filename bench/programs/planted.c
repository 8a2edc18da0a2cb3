/*
 * The C library's allocator, with STEPS dependent multiplications added to every sixteenth malloc. That is
 * too little for any one call to show in the tail latency, so only throughput gives it away.
 */
#include <stdint.h>
#include <stdlib.h>

enum { PERIOD = 16 };

/* Read at run time, and never 0, so that every build has the same instructions at the same places. */
static volatile unsigned steps_and_one = STEPS + 1;
static _Thread_local unsigned calls;
static _Thread_local uint64_t state = 1;

void *planted_malloc(size_t size) {
    if (++calls % PERIOD == 0)
        for (unsigned left = steps_and_one; left > 1; left--) state = state * state + 1;
    return malloc(size);
}

void planted_free(void *block) {
    free(block);
}
void *planted_realloc(void *block, size_t size) {
    return realloc(block, size);
}
void *planted_calloc(size_t count, size_t size) {
    return calloc(count, size);
}
