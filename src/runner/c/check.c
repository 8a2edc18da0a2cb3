/* The check pass: gives every block a pattern of its own, and verifies contents, overlap, alignment and
 * zeroing. */
#include "channel.h"
#include "events.h"
#include "holds.h"
#include "passes.h"
#include "pattern.h"
#include "shadow.h"
#include "timer.h"
#include "ways.h"

/* An allocator may round a request up a long way, and touching all of that would cost more than it shows. */
#define MAX_SLACK_FILLED (64 * 1024)

typedef struct {
    size_t size;   /* as requested; 0 when the slot is not live */
    size_t extent; /* what is claimed and filled */
    uint64_t seed;
    size_t alignment; /* as requested, or 0 */
} block_t;

static __thread way_t next_way;
static block_t *blocks;
static play_request_t rules;

/* Where the filled head of a block ends and its filled tail begins. */
static inline size_t head_end(size_t size) {
    return size <= rules.fill_limit ? size : rules.fill_limit / 2;
}

static inline size_t tail_start(size_t size) {
    return size <= rules.fill_limit ? size : (size - rules.fill_limit / 2) & ~(size_t)7;
}

static inline void fill(player_t *player, uint8_t *address, size_t size, pattern_t pattern) {
    player->status->stage = STAGE_WRITING;
    pattern_fill(pattern, address, 0, head_end(size));
    pattern_fill(pattern, address, tail_start(size), size);
}

static inline void verify(player_t *player, const uint8_t *address, size_t size, pattern_t pattern,
                          problem_t problem) {
    player->status->stage = STAGE_READING;
    size_t offset = pattern_mismatch(pattern, address, 0, head_end(size));
    if (offset == NO_MISMATCH) offset = pattern_mismatch(pattern, address, tail_start(size), size);
    if (unlikely(offset != NO_MISMATCH))
        report_finding(player, (finding_t){problem, address, size, offset, pattern_byte(pattern, offset),
                                           address[offset]});
}

/* C owes a small block only the alignment of the largest type that fits in it. */
static inline size_t alignment_owed(const call_t *call) {
    if (call->kind == OP_ALIGNED) return call->alignment;
    size_t owed = (size_t)1 << (63 - __builtin_clzll(call->size));
    if (owed > rules.fundamental_alignment) owed = rules.fundamental_alignment;
    return owed > rules.claimed_alignment ? owed : rules.claimed_alignment;
}

/* Asks for a much larger block too, to tell a heap that is full from one that refuses this size. */
static _Noreturn void report_null(player_t *player, const call_t *call) {
    uint64_t live = 0;
    for (size_t slot = 0; slot < tape.slot_count; slot++) live += blocks[slot].size;
    /* An allocator may grant no such alignment, whatever room it has. */
    size_t larger = call->kind == OP_ALIGNED ? 0 : call->size + 64 * 1024;
    if (larger && !heap.table.malloc(larger)) larger = 0;
    report_finding(
        player, (finding_t){.problem = PROBLEM_NULL, .size = call->size, .expected = larger, .found = live});
}

static _Noreturn void report_overlap(player_t *player, const uint8_t *address, size_t extent) {
    finding_t finding = {.problem = PROBLEM_OVERLAP, .address = address, .size = extent};
    for (size_t slot = 0; slot < tape.slot_count; slot++) {
        const uint8_t *other = tape.slots[slot];
        if (blocks[slot].size == 0 || other >= address + extent || address >= other + blocks[slot].extent)
            continue;
        finding.found = (uintptr_t)other;
        finding.expected = blocks[slot].size;
        finding.offset = blocks[slot].extent;
    }
    report_finding(player, finding);
}

static inline size_t extent_of(player_t *player, void *address, size_t size) {
    if (!heap.table.usable_size) return size;
    player->status->stage = STAGE_USABLE_SIZE;
    size_t usable = heap.table.usable_size(address);
    if (usable < size)
        report_finding(
            player,
            (finding_t){.problem = PROBLEM_USABLE_SIZE, .address = address, .size = size, .found = usable});
    if (!rules.fill_usable) return size;
    return usable - size < MAX_SLACK_FILLED ? usable : size + MAX_SLACK_FILLED;
}

/* Verifies a block that is about to be freed or moved, and gives how much of it the call must keep. */
static inline size_t give_up(player_t *player, const call_t *call, uint8_t *address, block_t *block) {
    pattern_t pattern = seeded_pattern(block->seed);
    size_t kept = block->size < call->size ? block->size : call->size;
    verify(player, address, block->extent, pattern, PROBLEM_DAMAGED);
    if (block->extent > rules.fill_limit) fill(player, address, kept, pattern);
    shadow_release(address, block->extent);
    block->size = 0;
    return kept;
}

static inline void check_alignment(player_t *player, const call_t *call, const void *address) {
    size_t alignment = alignment_owed(call);
    if ((uintptr_t)address & (alignment - 1))
        report_finding(player, (finding_t){.problem = PROBLEM_MISALIGNED,
                                           .address = address,
                                           .size = call->size,
                                           .expected = alignment});
}

static inline void *make_watched_call(player_t *player, const call_t *call, way_t way, void *address,
                                      block_t old) {
    player->status->stage = STAGE_CALLING;
    begin_call(player);
    if (call->kind == OP_FREE && may_refuse && !address)
        address = NULL;
    else if (way == WAY_PLAIN)
        address = make_call(call, address);
    else if (call->kind == OP_FREE)
        address = make_call_by(way, address, old.size, old.alignment);
    else
        address = make_call_by(way, NULL, call->size, call->kind == OP_ALIGNED ? call->alignment : 0);
    end_call();
    return address;
}

/* A realloc that fails leaves the block as it was. */
static void keep_block(player_t *player, const call_t *call, uint8_t *address, block_t old, size_t kept) {
    verify(player, address, kept, seeded_pattern(old.seed), PROBLEM_DAMAGED);
    if (!shadow_claim(address, old.extent)) report_overlap(player, address, old.extent);
    fill(player, address, old.extent, seeded_pattern(old.seed));
    tape.slots[call->slot] = address;
    blocks[call->slot] = old;
}

static inline void check_call(player_t *player, const call_t *call) {
    block_t *block = &blocks[call->slot], old = *block;
    uint8_t *old_address = tape.slots[call->slot];
    size_t kept = block->size ? give_up(player, call, old_address, block) : 0;
    layout_t old_layout = tape.layouts ? tape.layouts[call->slot] : (layout_t){0};
    way_t way = next_way;
    next_way = WAY_PLAIN;

    uint8_t *address = tape.slots[call->slot] = make_watched_call(player, call, way, old_address, old);
    block->alignment = call->kind == OP_ALIGNED ? call->alignment : 0;
    if (call->size == 0) return;

    if (!address && !may_refuse) report_null(player, call);
    if (!address) {
        if (tape.layouts) tape.layouts[call->slot] = old_layout;
        if (kept) keep_block(player, call, old_address, old, kept);
        return;
    }
    check_alignment(player, call, address);
    /* Nothing promises a usable size for what new gives. */
    size_t extent = way >= WAY_NEW ? call->size : extent_of(player, address, call->size);
    if (!shadow_claim(address, extent)) report_overlap(player, address, extent);
    if (call->kind == OP_CALLOC) verify(player, address, call->size, repeated_byte(0), PROBLEM_NOT_ZERO);
    if (kept) verify(player, address, kept, seeded_pattern(block->seed), PROBLEM_NOT_COPIED);

    /* The op's own place in the tape: unique, and the same in every run. */
    uint64_t seed = (const op_t *)player->status->op - tape.players[0].ops;
    *block = (block_t){call->size, extent, seed, block->alignment};
    fill(player, address, extent, seeded_pattern(seed));
    player->status->stage = STAGE_CALLING;
}

/* A request too large to fill. It may be refused, but what is granted must have both of its ends. */
static void attempt(player_t *player, const op_t *op) {
    call_t call = {.kind = OP_MALLOC,
                   .size = ((size_t)1 << op_target(op) % 64) + (size_t)(int32_t)op->argument};
    if (op_target(op) == 64) call.size--;
    uint8_t *address = heap.table.malloc(call.size);
    if (!address) return;
    check_alignment(player, &call, address);
    extent_of(player, address, call.size);
    if (call.size > ~(uintptr_t)address || call.size >> ADDRESS_BITS)
        report_finding(player, (finding_t){.problem = PROBLEM_TOO_SMALL, .address = address});
    player->status->stage = STAGE_WRITING;
    *(volatile uint8_t *)address = ((volatile uint8_t *)address)[call.size - 1] = 1;
    player->status->stage = STAGE_CALLING;
    heap.table.free(address);
}

static void validate(player_t *player) {
    if (!heap.table.validate_heap) return;
    player->status->stage = STAGE_VALIDATING;
    if (!heap.table.validate_heap()) report_finding(player, (finding_t){.problem = PROBLEM_INVALID_HEAP});
    player->status->stage = STAGE_CALLING;
}

static void check_mark(player_t *player, op_kind_t kind) {
    const op_t *op = player->status->op;
    if (kind == OP_VALIDATE)
        validate(player);
    else if (kind == OP_ATTEMPT)
        attempt(player, op);
    else if (kind == OP_UNMEASURE)
        heap.table.usable_size = NULL;
    else if (kind == OP_WAY)
        next_way = op->argument;
    else if (kind >= OP_PAUSE)
        do_event_op(player, op);
    else if (kind >= OP_TURN)
        do_turn_op(player, op);
}

static bool play_checked(player_t *player) {
    if (play_stream(player, check_call, check_mark)) return true;
    abandon_turns(player);
    return false;
}

void check_pass(const play_request_t *request) {
    rules = *request;
    blocks = own_memory(tape.slot_count * sizeof *blocks, true);
    shadow_open(tape.threads > 1);
    events_open();
    played_t played = {.complete = true};
    while (played.complete && played.whole_plays < request->repeats) {
        uint64_t start = clock_ns();
        played.complete = tape_play(play_checked);
        played.elapsed_ns += clock_ns() - start;
        if (!played.complete) break;
        played.whole_plays++;
        validate(&tape.players[0]);
        /* Blocks that are still live get verified as they are freed. */
        played.complete = tape_clean_up(play_checked);
    }
    reply_to_play(played);
    frame_end();
}
