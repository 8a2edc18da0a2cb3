/* What surroundings.c lets the runner see and change. */
#pragma once

#include <stddef.h>
#include <stdint.h>

typedef struct {
    /* Added to every clock but those of processor time. */
    long nanoseconds_ahead;
    /* Gives the errno with which to refuse a call that maps, unmaps, protects or advises, or else 0. */
    int (*refusal)(long system_call);
    /* Called before a range is unmapped, of which the allocator has mapped only some bytes. */
    void (*on_stray_unmap)(void *address, size_t bytes, size_t own_bytes);
} surroundings_t;
