/*
 * A file mapped by both sides, which outlives a crash. It tells the driver which call is running and whether
 * calls are still being made, and lets the driver stop a pass. That needs no timer and no thread here, so a
 * single-threaded workload runs in a single-threaded process. See ../protocol/status-file.ts.
 */
#pragma once

#include <signal.h>
#include <stdint.h>

#define MAX_FRAMES 16
#define NO_THREAD UINT32_MAX

/* What the check pass is doing about the current op. */
typedef enum { STAGE_CALLING, STAGE_WRITING, STAGE_READING, STAGE_USABLE_SIZE, STAGE_VALIDATING } stage_t;

typedef struct {
    _Alignas(128) const void *volatile op;
    const void *first_op;
    volatile uint32_t stage;
} thread_status_t;

typedef struct {
    volatile uint32_t stop;
    volatile uint32_t row;  /* of the probe request being served */
    volatile uint64_t beat; /* rises with each row and each play */

    uint32_t signal;
    uint32_t dying_thread; /* a tape thread plus one, or 0 */
    uint64_t fault_address;
    uint32_t frame_count;
    int32_t dying_errno;
    uint64_t frames[MAX_FRAMES];     /* offsets into the allocator's library, innermost first */
    volatile uint32_t heap_was_full; /* set by a heap that heapbench supplies, when it refuses to grow */

    thread_status_t threads[];
} status_t;

extern status_t *status;
/* The tape thread that this thread plays, or NO_THREAD. */
extern __thread uint32_t current_thread;

void status_open(void);
/* A signal handler that notes where the process is, and lets the signal end it. */
void report_crash(int signal, siginfo_t *info, void *context);
/* Gives this thread a stack on which to report a crash, even one that overflows its own. */
void use_crash_stack(void *stack, uint64_t bytes);
#define CRASH_STACK_BYTES (64 * 1024)
