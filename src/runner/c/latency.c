/* The latency pass: times every call, since sampling would miss periodic refills. */
#include <string.h>

#include "channel.h"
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

static histogram_t total;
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

/* The readings sit inside each branch, so that a mispredicted choice of call is not timed with it. */
#define TIMED(statement) (start = ticks(), statement, end = ticks())

static inline void time_call(player_t *player, const call_t *call) {
    void *block = tape.slots[call->slot];
    uint64_t start, end;
    if (call->kind == OP_MALLOC)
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

    /* A thread that moves between cores can see the counter step back. */
    uint64_t elapsed = end > start ? end - start : 0;
    histogram_t *histogram = player->pass_state;
    int kind = call->kind - OP_MALLOC;
    histogram->counts[kind][bucket_of(elapsed)]++;
    if (elapsed > histogram->longest[kind]) histogram->longest[kind] = elapsed;
}

static bool play_timed(player_t *player) {
    histogram_t own;
    memset(&own, 0, sizeof own);
    player->pass_state = &own;
    bool complete = play_stream(player, time_call, NULL);
    player->pass_state = NULL;

    pthread_mutex_lock(&total_lock);
    for (int kind = 0; kind < KINDS; kind++) {
        uint32_t last = bucket_of(own.longest[kind]);
        for (uint32_t bucket = 0; bucket <= last; bucket++)
            total.counts[kind][bucket] += own.counts[kind][bucket];
        if (own.longest[kind] > total.longest[kind]) total.longest[kind] = own.longest[kind];
    }
    pthread_mutex_unlock(&total_lock);
    return complete;
}

void latency_pass(const play_request_t *request) {
    timer_start();
    memset(&total, 0, sizeof total);
    timer_cost_t before = timer_cost();
    played_t played = play_repeatedly(play_timed, request->repeats);
    timer_cost_t after = timer_cost();
    timer_cost_t cost = before.mean_milliticks < after.mean_milliticks ? before : after;

    reply_to_play(played);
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
