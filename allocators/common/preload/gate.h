/*
 * The one way into the allocator.
 *
 *     if (gate_enter()) {
 *         ... heap.malloc(size) ...
 *         gate_leave();
 *     }
 *
 * The gate is shut until the allocator has started, and to a thread that is already inside: printf, operator
 * new and pthread_setspecific all call malloc. It never shuts for good, because programs allocate after their
 * exit handlers.
 */
#ifndef HEAPBENCH_PRELOAD_GATE_H
#define HEAPBENCH_PRELOAD_GATE_H

#include <stdatomic.h>

#include "../base.h"
#include "../hot-lock.h"
#include "allocator.h"

/* What the build knows of the allocator. It generates this for each one. */
typedef struct {
    const allocator_t *(*table)(void);
    int (*posix_memalign)(void **, size_t, size_t); /* a table has no place for it */
    bool thread_safe;
    bool underaligned;     /* its blocks may be aligned to less than C requires */
    bool has_constructors; /* so it can't be called until they have run */
} subject_t;

typedef enum { WAITING, STARTING, RUNNING } stage_t;
typedef enum { OUTSIDE, INSIDE, INSIDE_WITH_LOCK } place_t;

INTERNAL extern subject_t subject;
INTERNAL extern allocator_t heap;
INTERNAL extern _Atomic stage_t gate_stage;
INTERNAL extern __thread place_t gate_place;
INTERNAL extern lock_t gate_lock;

/* Starts the allocator if it can be started yet, and says whether it is running. */
INTERNAL bool gate_try_start(void);
INTERNAL _Noreturn void gate_give_up(const char *reason);

static inline bool gate_enter(void) {
    if (unlikely(gate_place != OUTSIDE)) return false;
    if (unlikely(atomic_load_explicit(&gate_stage, memory_order_acquire) != RUNNING) && !gate_try_start())
        return false;
    gate_place = INSIDE;
    if (!subject.thread_safe && hot_lock_acquire(&gate_lock)) gate_place = INSIDE_WITH_LOCK;
    return true;
}

static inline void gate_leave(void) {
    if (unlikely(gate_place == INSIDE_WITH_LOCK)) lock_release(&gate_lock);
    gate_place = OUTSIDE;
}

#endif
