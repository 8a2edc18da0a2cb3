#include "drill.h"

#include <string.h>

#include "channel.h"
#include "heap.h"
#include "probe_threads.h"
#include "status.h"

#define MAX_STEPS 64
#define SLOTS 32768
#define STAMP 0x6c6c697264000000u

/* Both in the order of ../probes/drill.ts. */
typedef enum { MALLOC, CALLOC, ALIGNED, NEW, REALLOC, GROW, FREE, FREE_SIZED, DELETE } action_t;
/* Values past the last are the later rounds of destructors. */
typedef enum { ON_CALLER, ON_NEW_THREAD, IN_DESTRUCTOR } when_t;

typedef struct {
    uint8_t action, when, form, alignment_shift;
    uint32_t stride, first, count;
    uint64_t size;
} step_t;

typedef struct {
    uint64_t *volatile block;
    size_t size;
} slot_t;

void (*drill_gate)(void);
static step_t steps[MAX_STEPS];
static const step_t *steps_end = steps;
static bool has_run;
static slot_t *slots;
static drill_outcome_t outcome;
static pthread_key_t exit_key;

void drill_add_step(uint64_t what, uint64_t where, uint64_t size) {
    size_t count = has_run ? 0 : (size_t)(steps_end - steps);
    step_t *step = &steps[count];
    if (count == MAX_STEPS) trouble("the runner got a bad request", "too many steps");
    memcpy(step, (uint64_t[]){what, where, size}, sizeof *step);
    if (step->first + (uint64_t)step->stride * step->count > SLOTS)
        trouble("the runner got a bad request", "too many blocks");
    if (!slots) slots = own_memory(SLOTS * sizeof *slots, false);
    steps_end = step + 1;
    has_run = false;
}

static void *call(const step_t *step, void *block, size_t old_size, size_t size) {
    size_t alignment = (size_t)1 << step->alignment_shift;
    switch (step->action) {
    case MALLOC: return heap.table.malloc(size);
    case CALLOC: return heap.table.calloc(1, size);
    case ALIGNED: return heap_aligned(alignment, size);
    case NEW: return heap_operators()->call_new(step->form, size, alignment).block;
    case REALLOC:
    case GROW: return heap.table.realloc(block, size);
    case FREE: heap.table.free(block); return NULL;
    case FREE_SIZED: heap.table.free_sized(block, old_size); return NULL;
    default: heap_operators()->call_delete(step->form, block, old_size, alignment); return NULL;
    }
}

/* A slot is empty during a call, so that in the child of a fork each holds a live block or nothing. */
static void act_on(const step_t *step, uint32_t index) {
    slot_t *slot = &slots[index];
    uint64_t *old = slot->block;
    bool takes_block = step->action >= REALLOC;
    if (takes_block != (old != NULL)) return;
    if (old && *old != STAMP + index) {
        outcome = DRILL_DAMAGED;
        return;
    }
    size_t size = step->size + (step->action == GROW ? slot->size : 0);
    slot->block = NULL;
    status->beat++;
    uint64_t *block = call(step, old, slot->size, size);
    if (step->action >= FREE) return;
    if (!block) {
        outcome = DRILL_REFUSED;
        slot->block = old;
        return;
    }
    if (!old) *(volatile uint64_t *)block = STAMP + index;
    slot->size = size;
    slot->block = block;
}

static void do_step(const step_t *step) {
    for (uint32_t i = 0; i < step->count && outcome == DRILL_DONE; i++) {
        if (drill_gate) drill_gate();
        act_on(step, step->first + i * step->stride);
    }
}

/* Does the steps from `first` that are for `when`, and says whether one thread has any later ones. */
static bool do_threads_steps(const step_t *first, unsigned when) {
    const step_t *step = first;
    for (; step < steps_end && step->when != ON_CALLER && step->when <= when; step++)
        if (step->when == when) do_step(step);
    return step < steps_end && step->when != ON_CALLER;
}

/* Setting the key again brings the destructor back for another round. */
static void on_thread_exit(void *first) {
    static __thread unsigned round;
    if (do_threads_steps(first, IN_DESTRUCTOR + round++)) pthread_setspecific(exit_key, first);
}

static void *live_briefly(void *first) {
    if (do_threads_steps(first, ON_NEW_THREAD)) pthread_setspecific(exit_key, first);
    return NULL;
}

static void run_thread(const step_t *first) {
    /* Destructors run in the order of their keys, so this one follows any that the allocator has by now. */
    static bool has_key;
    if (!has_key && pthread_key_create(&exit_key, on_thread_exit) != 0)
        trouble("the runner could not make a thread-specific key", "none is left");
    has_key = true;
    pthread_t thread;
    start_thread(&thread, live_briefly, (void *)first);
    pthread_join(thread, NULL);
}

drill_outcome_t drill_run(uint64_t rounds) {
    has_run = true;
    outcome = DRILL_DONE;
    for (uint64_t round = 0; round < rounds && outcome == DRILL_DONE; round++) {
        for (const step_t *step = steps; step < steps_end; step++) {
            if (step->when == ON_CALLER)
                do_step(step);
            else if (step == steps || step[-1].when == ON_CALLER)
                run_thread(step);
        }
    }
    return outcome;
}
