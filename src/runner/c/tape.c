#include "tape.h"

#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "channel.h"
#include "varied_size.h"

#define SPINS_BEFORE_SLEEP 300
#define NOBODY_WAITS UINT32_MAX
#define ALL_POSTED UINT32_MAX

#define load(place) __atomic_load_n(place, __ATOMIC_SEQ_CST)
#define store(place, value) __atomic_store_n(place, value, __ATOMIC_SEQ_CST)
#define add(place, value) __atomic_add_fetch(place, value, __ATOMIC_SEQ_CST)

tape_t tape;
static stream_fn current_pass;
static uint32_t running;
static bool was_stopped;
static void *mapping;
static size_t mapping_bytes;

void tape_open(void) {
    struct stat file;
    const uint64_t *header = fstat(TAPE_FD, &file) != 0 ? MAP_FAILED
                                                        : mmap(NULL, file.st_size, PROT_READ,
                                                               MAP_PRIVATE | MAP_POPULATE, TAPE_FD, 0);
    if (header == MAP_FAILED) trouble("the runner could not map its tape", strerror(errno));
    close(TAPE_FD);
    mapping = (void *)header;
    mapping_bytes = (size_t)file.st_size;
    tape = (tape_t){.threads = header[0], .slot_count = header[1], .calls = header[2]};
    tape.slots = own_memory(tape.slot_count * sizeof(void *), true);
    if (hooks.layout_calls.allocate) tape.layouts = own_memory(tape.slot_count * sizeof(layout_t), true);
    tape.players = own_memory((tape.threads + 1) * sizeof(player_t), true);
    const uint64_t *starts = header + 3;
    const op_t *ops = (const op_t *)(starts + tape.threads + 1);
    for (uint32_t i = 0; i <= tape.threads; i++)
        tape.players[i] = (player_t){.index = i, .ops = ops + starts[i], .status = &status->threads[i]};
}

bool tape_allow_writing(void) {
    return mprotect(mapping, mapping_bytes, PROT_READ | PROT_WRITE) == 0;
}

void *make_laid_out_call(const call_t *call, void *block) {
    const layout_calls_t *calls = &hooks.layout_calls;
    layout_t old = tape.layouts[call->slot];
    if (call->kind == OP_FREE) {
        if (block) deallocate_laid_out(block, old);
        return NULL;
    }
    layout_t layout = layout_for(call->size, call->kind == OP_ALIGNED ? call->alignment : 0);
    if (call->kind == OP_CALLOC) {
        tape.layouts[call->slot] = layout;
        return calls->allocate_zeroed(layout.size, alignment_in(layout));
    }
    if (call->kind == OP_REALLOC && block && old.alignment_log2 >= layout.alignment_log2) {
        tape.layouts[call->slot].size = layout.size;
        return calls->reallocate(block, old.size, alignment_in(old), layout.size);
    }
    tape.layouts[call->slot] = layout;
    void *new = allocate_laid_out(layout);
    /* A tiny block that grows is owed more alignment than it was given. */
    if (call->kind == OP_REALLOC && block && new) {
        memcpy(new, block, old.size);
        deallocate_laid_out(block, old);
    }
    return new;
}

static void futex(uint32_t *word, int operation, uint32_t value) {
    syscall(SYS_futex, word, operation | FUTEX_PRIVATE_FLAG, value, NULL, NULL, 0);
}

static void post(player_t *player, uint32_t count) {
    store(&player->posted, count);
    uint32_t wake_at = load(&player->wake_at);
    if (wake_at == NOBODY_WAITS || wake_at > count) return;
    store(&player->wake_at, NOBODY_WAITS);
    add(&player->wakeups, 1);
    futex(&player->wakeups, FUTEX_WAKE, INT_MAX);
}

static void wait_for(player_t *other, uint32_t count) {
    for (int spins = 0; spins < SPINS_BEFORE_SLEEP; spins++) {
        if (load(&other->posted) >= count) return;
#if defined(__x86_64__)
        __builtin_ia32_pause();
#elif defined(__aarch64__)
        /* `yield` takes no time on most cores, so the spin would be over before any post could arrive. */
        __asm__ volatile("isb");
#endif
    }
    for (;;) {
        uint32_t wakeups = load(&other->wakeups);
        uint32_t wake_at = load(&other->wake_at);
        while (count < wake_at && !__atomic_compare_exchange_n(&other->wake_at, &wake_at, count, true,
                                                               __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST)) {
        }
        if (load(&other->posted) >= count || status->stop) return;
        futex(&other->wakeups, FUTEX_WAIT, wakeups);
    }
}

static void play_one(player_t *player) {
    current_thread = player->index;
    if (current_pass(player)) return;
    /* Those who wait for this thread, or for one that it would have started, must wake to see the stop. */
    if (__atomic_exchange_n(&was_stopped, true, __ATOMIC_SEQ_CST)) return;
    for (uint32_t i = 0; i < tape.threads; i++) post(&tape.players[i], ALL_POSTED);
}

static void *thread_main(void *player) {
    char crash_stack[CRASH_STACK_BYTES];
    use_crash_stack(crash_stack, sizeof crash_stack);
    play_one(player);
    use_crash_stack(NULL, 0);
    if (add(&running, -1) == 0) futex(&running, FUTEX_WAKE, 1);
    return NULL;
}

static void spawn(player_t *player) {
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    /* Small enough that libc keeps the stacks of a wave of threads for the next, and that none gets a huge
     * page. */
    pthread_attr_setstacksize(&attributes, 1 << 20);
    add(&running, 1);
    int error = pthread_create(&player->handle, &attributes, thread_main, player);
    /* An allocator's thread-local storage comes out of the stack, and may not fit. */
    if (error == EINVAL) error = pthread_create(&player->handle, NULL, thread_main, player);
    if (error) trouble("the runner could not start a thread", strerror(error));
}

static void walk(void *node, uint32_t steps) {
    for (uint32_t i = 0; i < steps; i++) memcpy(&node, node, sizeof node);
    __asm__ volatile("" : : "r"(node));
}

/* Gives each size of the tape another, from a half to the whole of its own. Equal sizes stay equal. */
static void vary_sizes(void) {
    static op_t *originals;
    static uint64_t round;
    op_t *ops = (op_t *)tape.players[0].ops;
    size_t count = (size_t)(tape.players[tape.threads].ops - ops);
    if (!originals && !tape_allow_writing()) return;
    if (!originals) originals = memcpy(own_memory(count * sizeof *ops, true), ops, count * sizeof *ops);
    round++;
    for (size_t i = 0; i < count; i++)
        if (op_kind(&ops[i]) >= OP_MALLOC && op_kind(&ops[i]) <= OP_ALIGNED)
            ops[i].argument = (uint32_t)varied_size(originals[i].argument, round);
}

void do_control_op(player_t *player, const op_t *op) {
    uint32_t target = op_target(op);
    switch (op_kind(op)) {
    case OP_POST: post(player, op->argument); break;
    case OP_WAIT: wait_for(&tape.players[target], op->argument); break;
    case OP_SPAWN: spawn(&tape.players[target]); break;
    case OP_JOIN: pthread_join(tape.players[target].handle, NULL); break;
    case OP_SCRIBBLE:
        for (uint32_t i = 0; i < op->argument; i++) {
            volatile char *byte = tape.slots[target];
            *byte = *byte;
        }
        break;
    case OP_LINK: memcpy(tape.slots[target], &tape.slots[op->argument], sizeof(void *)); break;
    case OP_WALK: walk(tape.slots[target], op->argument); break;
    case OP_VARY: vary_sizes(); break;
    default: break;
    }
}

static void rewind_player(player_t *player) {
    player->posted = 0;
    player->wake_at = NOBODY_WAITS;
    player->status->first_op = player->ops;
    player->status->op = NULL;
}

bool tape_play(stream_fn play) {
    current_pass = play;
    status->beat++;
    for (uint32_t i = 0; i <= tape.threads; i++) rewind_player(&tape.players[i]);
    play_one(&tape.players[0]);
    /* A whole play has joined its threads. A stopped one has not. */
    for (uint32_t left; (left = load(&running)) > 0;) futex(&running, FUTEX_WAIT, left);
    return !was_stopped;
}

bool tape_clean_up(stream_fn play) {
    current_pass = play;
    play_one(&tape.players[tape.threads]);
    return !was_stopped;
}
