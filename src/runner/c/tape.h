/* A tape as ../../tape/format.ts writes it, and the threads that play it. */
#pragma once

#include <pthread.h>

#include "heap.h"
#include "layouts.h"
#include "status.h"

#define likely(condition) __builtin_expect(!!(condition), 1)
#define unlikely(condition) __builtin_expect(!!(condition), 0)

typedef enum {
    OP_END,
    OP_MALLOC,
    OP_FREE,
    OP_CALLOC,
    OP_REALLOC,
    OP_ALIGNED,
    OP_DETAIL,
    OP_POST,
    OP_WAIT,
    OP_SPAWN,
    OP_JOIN,
    OP_SCRIBBLE,
    OP_VALIDATE,
    OP_CHECKPOINT,
    OP_LINK, /* links would spoil the check pass's patterns, so only the throughput pass does these two */
    OP_WALK,
    OP_VARY,
    /* Only the check pass is ever given these. */
    OP_TURN,
    OP_SEAT,
    OP_HOLD,
    OP_LEAVE,
    OP_PAUSE,
    OP_FORK,
    OP_REFUSE,
    OP_OVERFILL,
    OP_WAY,
    OP_ATTEMPT,
    OP_UNMEASURE
} op_kind_t;

typedef struct {
    uint32_t head; /* target << 8 | kind */
    uint32_t argument;
} op_t;

static inline op_kind_t op_kind(const op_t *op) {
    return *(const uint8_t *)op;
}

static inline uint32_t op_target(const op_t *op) {
    return op->head >> 8;
}

typedef struct {
    op_kind_t kind;
    uint32_t slot;
    size_t size;
    size_t alignment;
} call_t;

typedef struct {
    _Alignas(128) uint32_t posted; /* how many posts it has made */
    uint32_t wake_at;              /* the earliest post that a sleeper waits for */
    uint32_t wakeups;
    _Alignas(128) uint32_t index;
    const op_t *ops;
    thread_status_t *status;
    pthread_t handle;
    void *pass_state;
} player_t;

typedef struct {
    uint64_t threads, slot_count, calls;
    player_t *players; /* one for each thread, then one for the cleanup stream */
    void **slots;
    layout_t *layouts; /* by slot, for an allocator that wants them */
} tape_t;

extern tape_t tape;

/* Plays a player's stream, and says whether it reached the end rather than being stopped. */
typedef bool (*stream_fn)(player_t *);

void tape_open(void);
/* What is then written stays in this process. */
bool tape_allow_writing(void);
/* Plays every thread's stream, and says whether all reached their ends. */
bool tape_play(stream_fn play);
/* Frees what the last play left live. */
bool tape_clean_up(stream_fn play);
/* Does an op that is not an allocator call. */
void do_control_op(player_t *player, const op_t *op);

/* Reads the call at `*op`, moving on to it first if that is its detail. */
static inline call_t read_call(const op_t **op) {
    call_t call = {0};
    if (unlikely(op_kind(*op) == OP_DETAIL)) {
        call.alignment = (size_t)1 << op_target(*op);
        call.size = (size_t)(*op)->argument << 32;
        ++*op;
    }
    call.kind = op_kind(*op);
    call.slot = op_target(*op);
    call.size |= (*op)->argument;
    return call;
}

void *make_laid_out_call(const call_t *call, void *block);

/* Gives the slot's new content. */
static inline void *make_call(const call_t *call, void *block) {
    if (unlikely(tape.layouts)) return make_laid_out_call(call, block);
    switch (call->kind) {
    case OP_MALLOC: return heap.table.malloc(call->size);
    case OP_CALLOC: return heap.table.calloc(1, call->size);
    case OP_REALLOC: return heap.table.realloc(block, call->size);
    case OP_ALIGNED: return heap_aligned(call->alignment, call->size);
    default: heap.table.free(block); return NULL;
    }
}

/* The loop of every pass but throughput. `on_mark`, if given, sees the ops from validate on. */
static inline __attribute__((always_inline)) bool play_stream(player_t *player,
                                                              void (*on_call)(player_t *, const call_t *),
                                                              void (*on_mark)(player_t *, op_kind_t)) {
    for (const op_t *op = player->ops;; op++) {
        player->status->op = op;
        op_kind_t kind = op_kind(op);
        if (kind == OP_END) return true;
        if (unlikely(status->stop)) return false;
        if (likely(kind <= OP_DETAIL)) {
            call_t call = read_call(&op);
            on_call(player, &call);
        } else if (kind < OP_VALIDATE) {
            do_control_op(player, op);
        } else if (on_mark) {
            on_mark(player, kind);
        }
    }
}
