#include "gate.h"

#include <stdio.h>
#include <stdlib.h>

allocator_t heap;
_Atomic stage_t gate_stage;
__thread place_t gate_place;
lock_t gate_lock;

static __thread bool entered_for_fork;

void gate_give_up(const char *reason) {
    fprintf(stderr, "the preloaded allocator cannot start: %s\n", reason);
    abort();
}

/*
 * The forking thread goes inside, so that no other is there when the heap is copied. Other libraries' fork
 * handlers that allocate meanwhile find the gate shut, and so never meet a lock that is held for the fork.
 */
static void before_fork(void) {
    entered_for_fork = gate_enter();
}

static void after_fork(void) {
    if (entered_for_fork) gate_leave();
}

static void start(void) {
    stage_t expected = WAITING;
    if (!atomic_compare_exchange_strong(&gate_stage, &expected, STARTING)) return;
    int saved_errno = errno;
    const allocator_t *table = subject.table();
    if (!table) gate_give_up("it has no table");
    heap = *table;
    if (heap.init && heap.init() != 0) gate_give_up("its init failed");
    /* After the allocator's own handlers, so that ours surround them. */
    if (pthread_atfork(before_fork, after_fork, after_fork) != 0) gate_give_up("pthread_atfork failed");
    errno = saved_errno;
    gate_stage = RUNNING;
}

bool gate_try_start(void) {
    if (!subject.has_constructors) start();
    return gate_stage == RUNNING;
}

/* The shim is linked last, so this follows the allocator's constructors. */
__attribute__((constructor)) static void start_at_the_latest(void) {
    start();
}
