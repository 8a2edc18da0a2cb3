/* The throughput pass: nothing but the calls, with one clock reading at each end. */
#include "channel.h"
#include "passes.h"

/* Out of line, so that the loop below keeps all that it needs in registers. Gives the next op. */
static __attribute__((noinline)) const op_t *do_other_op(player_t *player, const op_t *op) {
    if (op_kind(op) <= OP_DETAIL) {
        call_t call = read_call(&op);
        void *block = tape.slots[call.slot] = make_call(&call, tape.slots[call.slot]);
        touch_first_byte(player, block, call.size);
        touch_rest(block, call.size);
    } else {
        do_control_op(player, op);
    }
    return op + 1;
}

/* The compiler would otherwise keep both pointers, and one of them on the stack. */
static inline const op_t *after(const op_t *op) {
    op++;
    __asm__("" : "+r"(op));
    return op;
}

/*
 * A fast malloc takes 2 ns, so every instruction here shows in the result. Each op tests directly for the
 * likeliest next one, which predicts far better than an indirect jump, and all that is rare is kept out
 * of the way.
 */
static inline __attribute__((always_inline)) bool play_loop(player_t *player, const op_t *op,
                                                            bool touches_rest, bool has_layouts) {
    void *(*const allocate)(size_t) = heap.table.malloc;
    void (*const release)(void *) = heap.table.free;
    const void *volatile *const position = &player->status->op;
    const volatile uint32_t *const stop = &status->stop;
    void **const slots = tape.slots;
    layout_t *const layouts = tape.layouts;
    player_t *volatile const rarely_used = player;
    void *block;

dispatch:
    *position = op;
    if (op_kind(op) == OP_END) return true;
    if (*stop) return false;
    if (op_kind(op) == OP_MALLOC) goto do_malloc;
    if (op_kind(op) == OP_FREE) goto do_free;
    op = do_other_op(rarely_used, op);
    goto dispatch;

do_malloc:
    *position = op;
    block = has_layouts ? allocate_laid_out(layouts[op_target(op)] = layout_for(op->argument, 0))
                        : allocate(op->argument);
    if (unlikely(!block)) touch_first_byte(rarely_used, block, 1);
    *(volatile char *)block = 1;
    if (touches_rest) touch_rest(block, op->argument);
    slots[op_target(op)] = block;
    op = after(op);
    if (unlikely(op_kind(op) != OP_FREE)) goto dispatch;

do_free:
    *position = op;
    if (has_layouts)
        deallocate_laid_out(slots[op_target(op)], layouts[op_target(op)]);
    else
        release(slots[op_target(op)]);
    op = after(op);
    /* The stop is 0 or 1 << 8, so one comparison tests for both. */
    if (likely((op_kind(op) | *stop) == OP_MALLOC)) goto do_malloc;
    goto dispatch;
}

static __attribute__((aligned(64), noinline)) bool play_plainly(player_t *player, const op_t *op) {
    return play_loop(player, op, false, false);
}

static __attribute__((aligned(64), noinline)) bool play_using_blocks(player_t *player, const op_t *op) {
    return play_loop(player, op, true, false);
}

static __attribute__((aligned(64), noinline)) bool play_laid_out(player_t *player, const op_t *op) {
    return play_loop(player, op, true, true);
}

bool play_from(player_t *player, const op_t *op) {
    if (tape.layouts) return play_laid_out(player, op);
    return (slice_plan.touch_stride ? play_using_blocks : play_plainly)(player, op);
}

bool play_at_full_speed(player_t *player) {
    return play_from(player, player->ops);
}

void throughput_pass(const play_request_t *request) {
    reply_to_play(play_repeatedly(play_at_full_speed, request->repeats));
    frame_end();
}
