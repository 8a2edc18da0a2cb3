/* The four passes over a tape. Each answers with a reply that opens with `reply_to_play`'s words. */
#pragma once

#include "tape.h"

typedef enum { PASS_CHECK, PASS_THROUGHPUT, PASS_LATENCY, PASS_MEMORY } pass_t;

typedef struct {
    uint64_t pass;
    uint64_t repeats;
    uint64_t fundamental_alignment; /* owed to any block at least that large */
    uint64_t claimed_alignment;     /* owed to every block */
    uint64_t fill_limit;            /* of a larger block, only the two ends are filled */
    uint64_t fill_usable;           /* treat all of usable_size as the block */
    uint64_t peak_live_bytes;       /* of the tape, in the order in which it was written */
} play_request_t;

/* How the next timed play is made. All is 0 for a plain one, and only one thread's calls can be cut into
 * slices. */
typedef struct {
    uint64_t slices_per_play, plays_per_slice; /* one of the two is 1 */
    uint64_t untimed_plays;                    /* so many come first, to warm the heap */
    uint64_t most_ns;                          /* no timed play is begun after this */
    uint64_t most_crowding; /* for latency: a quiet core's wide_ns, in thousandths of its chain_ns */
    uint64_t touch_stride;  /* if not 0, each block is written to at this stride, as a program would use it */
} slice_plan_t;

extern slice_plan_t slice_plan;

typedef struct {
    bool complete;
    uint64_t whole_plays;
    uint64_t elapsed_ns;
} played_t;

typedef enum {
    PROBLEM_NULL,
    PROBLEM_MISALIGNED,
    PROBLEM_OVERLAP,
    PROBLEM_DAMAGED,
    PROBLEM_NOT_ZERO,
    PROBLEM_NOT_COPIED,
    PROBLEM_USABLE_SIZE,
    PROBLEM_INVALID_HEAP,
    PROBLEM_STRAY_UNMAP,
    PROBLEM_FORK,
    PROBLEM_TOO_SMALL,
} problem_t;

typedef struct {
    problem_t problem;
    const void *address;
    uint64_t size, offset, expected, found;
} finding_t;

/* Plays the tape `repeats` times. Only the plays are timed, not the cleanup between them. */
played_t play_repeatedly(stream_fn play, uint64_t repeats);
void reply_to_play(played_t played);
/* Tells the driver what is wrong with the player's current op. The heap is then beyond use. */
_Noreturn void report_finding(const player_t *player, finding_t finding);

static inline void touch_first_byte(const player_t *player, void *block, size_t size) {
    if (size == 0) return;
    if (unlikely(!block)) report_finding(player, (finding_t){.problem = PROBLEM_NULL, .size = size});
    *(volatile char *)block = 1;
}

static inline void touch_rest(volatile char *block, size_t size) {
    size_t stride = slice_plan.touch_stride;
    if (stride == 0 || size <= stride) return;
    for (size_t at = stride; at < size; at += stride) block[at] = 1;
    block[size - 1] = 1;
}

/* Plays from `op` to the next end mark. */
bool play_from(player_t *player, const op_t *op);
bool play_at_full_speed(player_t *player);

void check_pass(const play_request_t *request);
void throughput_pass(const play_request_t *request);
void throughput_pass_in_slices(const play_request_t *request);
void latency_pass(const play_request_t *request);
void memory_pass(const play_request_t *request);
