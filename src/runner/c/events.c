#include "events.h"

#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../companions/surroundings.h"
#include "holds.h"
#include "passes.h"
#include "shadow.h"
#include "traps.h"

#define CHILD_SECONDS 1
#define CHILD_LARGEST_BYTES (1 << 20)

bool may_refuse;
static surroundings_t *surroundings;
static __thread const player_t *caller;
static __thread uint32_t calls_until_refusal;

static int refusal(long system_call) {
    if (!caller) return 0;
    if (tape.threads == 1)
        log_event(EVENT_SYSTEM_CALL, (uint32_t)((const op_t *)caller->status->op - caller->ops), 0);
    if (calls_until_refusal == 0 || --calls_until_refusal > 0) return 0;
    may_refuse = true;
    return system_call == SYS_madvise ? EINVAL : ENOMEM;
}

static void on_stray_unmap(void *address, size_t bytes, size_t own_bytes) {
    report_finding(
        caller ? caller : &tape.players[current_thread == NO_THREAD ? 0 : current_thread],
        (finding_t){.problem = PROBLEM_STRAY_UNMAP, .address = address, .size = bytes, .found = own_bytes});
}

void events_open(void) {
    if (!(surroundings = dlsym(RTLD_DEFAULT, "heapbench_surroundings"))) return;
    surroundings->refusal = refusal;
    surroundings->on_stray_unmap = on_stray_unmap;
}

void begin_call(const player_t *player) {
    caller = player;
}

void end_call(void) {
    caller = NULL;
    calls_until_refusal = 0;
}

static _Noreturn void allocate_as_child(size_t chosen_size) {
    forget_turns();
    if (surroundings) surroundings->on_stray_unmap = NULL;
    /* The parent's account of a crash must stay its own. */
    for (int signal_number = 1; signal_number < SIGSYS; signal_number++)
        if (signal_number != SIGTRAP) signal(signal_number, SIG_DFL);
    alarm(CHILD_SECONDS);
    for (size_t size = 8; size <= CHILD_LARGEST_BYTES; size *= 4) {
        size_t asked = size == 8 ? chosen_size : size;
        volatile char *block = heap.table.malloc(asked);
        if (!block) continue;
        if (!shadow_claim((void *)block, asked)) _exit(1);
        block[0] = block[asked - 1] = 1;
        shadow_release((void *)block, asked);
        heap.table.free((void *)block);
    }
    _exit(0);
}

static void fork_and_allocate(player_t *player, size_t size) {
    pid_t child = fork();
    if (child == 0) allocate_as_child(size);
    int ending = 0;
    /* The child has a limit of its own, so waiting for it is no hang. */
    while (child > 0 && waitpid(child, &ending, 0) < 0 && errno == EINTR) continue;
    if (ending == 0) return;
    report_finding(player,
                   (finding_t){.problem = PROBLEM_FORK, .found = WIFSIGNALED(ending) ? WTERMSIG(ending) : 0});
}

void do_event_op(player_t *player, const op_t *op) {
    switch (op_kind(op)) {
    case OP_PAUSE:
        if (surroundings) surroundings->nanoseconds_ahead += op->argument * 1000000L;
        break;
    case OP_FORK: fork_and_allocate(player, op->argument); break;
    case OP_REFUSE: calls_until_refusal = op->argument; break;
    default: may_refuse = true;
    }
}
