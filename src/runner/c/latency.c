/* The latency pass: times every call, since sampling would miss periodic refills. */
#include <string.h>

#include "channel.h"
#include "core.h"
#include "passes.h"
#include "timer.h"

/* Log-linear buckets as in an HDR histogram: exact to 255 ticks, then 128 to each doubling. */
#define SUB_BITS 7
#define LONGEST_BITS 40
#define BUCKETS ((LONGEST_BITS - SUB_BITS + 1) << SUB_BITS)
#define KINDS (OP_ALIGNED - OP_MALLOC + 1)

typedef struct {
    uint64_t longest[KINDS];
    uint32_t counts[KINDS][BUCKETS];
} histogram_t;

/* A slice of one thread's calls waits here until the core's state after it is known. */
#define SLICE_CALLS 1024
#define KIND_BITS 3

static uint64_t slice[SLICE_CALLS];
static size_t slice_calls;
static bool was_quiet;

/* The second has the slices beside which the core was shared. */
static histogram_t total, crowded;
static pthread_mutex_t total_lock = PTHREAD_MUTEX_INITIALIZER;

static inline uint32_t bucket_of(uint64_t elapsed) {
    if (likely(elapsed < 2 << SUB_BITS)) return (uint32_t)elapsed;
    if (elapsed >> LONGEST_BITS) return BUCKETS - 1;
    int shift = 63 - __builtin_clzll(elapsed) - SUB_BITS;
    return (uint32_t)((shift << SUB_BITS) + (elapsed >> shift));
}

static uint64_t middle_of(uint32_t bucket) {
    if (bucket < 2 << SUB_BITS) return bucket;
    int shift = (int)(bucket >> SUB_BITS) - 1;
    return ((uint64_t)(bucket - (shift << SUB_BITS)) << shift) + ((uint64_t)1 << shift) / 2;
}

static inline void count_in(histogram_t *histogram, int kind, uint64_t elapsed) {
    histogram->counts[kind][bucket_of(elapsed)]++;
    if (elapsed > histogram->longest[kind]) histogram->longest[kind] = elapsed;
}

static void add_to_total(const histogram_t *part, int kind) {
    uint32_t last = bucket_of(part->longest[kind]);
    for (uint32_t bucket = 0; bucket <= last; bucket++)
        total.counts[kind][bucket] += part->counts[kind][bucket];
    if (part->longest[kind] > total.longest[kind]) total.longest[kind] = part->longest[kind];
}

static uint64_t calls_in(const histogram_t *histogram, int kind) {
    uint64_t calls = 0;
    for (uint32_t bucket = 0; bucket < BUCKETS; bucket++) calls += histogram->counts[kind][bucket];
    return calls;
}

static void end_slice(void) {
    core_state_t core = look_at_core();
    bool is_quiet = 1000 * core.wide_ns <= slice_plan.most_crowding * core.chain_ns;
    histogram_t *histogram = was_quiet && is_quiet ? &total : &crowded;
    for (size_t i = 0; i < slice_calls; i++)
        count_in(histogram, slice[i] & ((1 << KIND_BITS) - 1), slice[i] >> KIND_BITS);
    slice_calls = 0;
    was_quiet = is_quiet;
}

/*
 * Leaves out the crowded slices unless they are over three quarters of the calls, and says whether it could.
 * The longest call stays in, as it may be a chore; and so does a kind of call that would be lost.
 */
static bool keep_quiet_slices(void) {
    uint64_t quiet_calls = 0, crowded_calls = 0;
    for (int kind = 0; kind < KINDS; kind++)
        quiet_calls += calls_in(&total, kind), crowded_calls += calls_in(&crowded, kind);
    bool has_enough = crowded_calls <= 3 * quiet_calls;
    for (int kind = 0; kind < KINDS; kind++) {
        if (!has_enough || calls_in(&total, kind) == 0)
            add_to_total(&crowded, kind);
        else if (crowded.longest[kind] > total.longest[kind])
            count_in(&total, kind, crowded.longest[kind]);
    }
    return has_enough;
}

/* The readings sit inside each branch, so that a mispredicted choice of call is not timed with it. */
#define TIMED(statement) (start = ticks(), statement, end = ticks())

static inline void time_call(player_t *player, const call_t *call) {
    void *block = tape.slots[call->slot];
    uint64_t start, end;
    if (unlikely(tape.layouts)) {
        layout_t *kept = &tape.layouts[call->slot];
        if (call->kind == OP_MALLOC) *kept = layout_for(call->size, 0);
        layout_t layout = *kept;
        if (call->kind == OP_MALLOC)
            TIMED(block = allocate_laid_out(layout));
        else if (call->kind == OP_FREE && block)
            TIMED(deallocate_laid_out(block, layout));
        else
            TIMED(block = make_laid_out_call(call, block));
    } else if (call->kind == OP_MALLOC)
        TIMED(block = heap.table.malloc(call->size));
    else if (call->kind == OP_FREE)
        TIMED(heap.table.free(block));
    else if (call->kind == OP_CALLOC)
        TIMED(block = heap.table.calloc(1, call->size));
    else if (call->kind == OP_REALLOC)
        TIMED(block = heap.table.realloc(block, call->size));
    else
        TIMED(block = heap_aligned(call->alignment, call->size));
    tape.slots[call->slot] = block;
    touch_first_byte(player, block, call->size);
    touch_rest(block, call->size);

    /* A thread that moves between cores can see the counter step back. */
    uint64_t elapsed = end > start ? end - start : 0;
    int kind = call->kind - OP_MALLOC;
    if (player->pass_state) {
        count_in(player->pass_state, kind, elapsed);
        return;
    }
    slice[slice_calls++] = elapsed << KIND_BITS | kind;
    if (slice_calls == SLICE_CALLS) end_slice();
}

static bool play_timed_in_slices(player_t *player) {
    return play_stream(player, time_call, NULL);
}

static bool play_timed(player_t *player) {
    histogram_t own;
    memset(&own, 0, sizeof own);
    player->pass_state = &own;
    bool complete = play_stream(player, time_call, NULL);
    player->pass_state = NULL;

    pthread_mutex_lock(&total_lock);
    for (int kind = 0; kind < KINDS; kind++) add_to_total(&own, kind);
    pthread_mutex_unlock(&total_lock);
    return complete;
}

void latency_pass(const play_request_t *request) {
    timer_start();
    bool is_sliced = slice_plan.most_crowding > 0;
    memset(&total, 0, sizeof total);
    memset(&crowded, 0, sizeof crowded);
    timer_cost_t before = timer_cost();
    if (is_sliced) end_slice();
    played_t played = play_repeatedly(is_sliced ? play_timed_in_slices : play_timed, request->repeats);
    if (is_sliced) end_slice();
    timer_cost_t after = timer_cost();
    timer_cost_t cost = before.mean_milliticks < after.mean_milliticks ? before : after;

    reply_to_play(played);
    frame_put(keep_quiet_slices());
    frame_put((uint64_t)(ns_per_tick() * 1e6));
    frame_put(cost.median_ticks);
    frame_put(cost.mean_milliticks);
    for (int kind = 0; kind < KINDS; kind++) {
        uint32_t last = bucket_of(total.longest[kind]);
        for (uint32_t bucket = 0; bucket <= last; bucket++) {
            if (total.counts[kind][bucket] == 0) continue;
            frame_put(kind);
            frame_put(bucket == last ? total.longest[kind] : middle_of(bucket));
            frame_put(total.counts[kind][bucket]);
        }
    }
    frame_end();
}
