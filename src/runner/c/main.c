/*
 * The runner loads one allocator and makes the calls that the driver asks for. It decides nothing, and it
 * never allocates for itself: all its memory is static, on the stack, or from mmap.
 */
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/resource.h>

#include "channel.h"
#include "core.h"
#include "hooks.h"
#include "passes.h"
#include "probe.h"
#include "timer.h"
#include "traps.h"

static void serve_play(void) {
    static void (*const passes[])(const play_request_t *) = {
        [PASS_CHECK] = check_pass,
        [PASS_THROUGHPUT] = throughput_pass,
        [PASS_LATENCY] = latency_pass,
        [PASS_MEMORY] = memory_pass,
    };
    play_request_t request;
    channel_read(&request, sizeof request);
    if (!tape.players) tape_open();
    (slice_plan.slices_per_play ? throughput_pass_in_slices : passes[request.pass])(&request);
    slice_plan = (slice_plan_t){0};
}

/* Keeps this thread on one core, the one asked for or else the one that it is on, and tells of its state. A
 * refusal costs only noise. */
static void serve_pin(void) {
    int64_t core;
    channel_read(&core, sizeof core);
    if (core < 0) core = sched_getcpu();
    cpu_set_t cores;
    CPU_ZERO(&cores);
    CPU_SET((size_t)core, &cores);
    sched_setaffinity(0, sizeof cores, &cores);
    /* The first look only brings its own code into the cache. */
    look_at_core();
    core_state_t looks[] = {look_at_core(), look_at_core()};
    frame_begin(FRAME_REPLY);
    for (size_t i = 0; i < sizeof looks / sizeof *looks; i++) put_core_state(looks[i]);
    frame_end();
}

static void serve_request(void) {
    struct {
        uint64_t kind, thread, rows;
    } request;
    channel_read(&request, sizeof request);
    if (request.kind == REQUEST_ROWS)
        serve_rows((uint32_t)request.thread, (uint32_t)request.rows);
    else if (request.kind == REQUEST_PLAY)
        serve_play();
    else if (request.kind == REQUEST_PIN)
        serve_pin();
    else if (request.kind == REQUEST_SLICES)
        channel_read(&slice_plan, sizeof slice_plan);
    else
        timer_describe();
}

static void serve_while_exiting(int code, void *unused) {
    (void)code, (void)unused;
    for (;;) serve_request();
}

/* A handler that is registered this late runs after the destructors of every library. */
__attribute__((destructor)) static void outlast_destructors(void) {
    if (probe_is_exiting) on_exit(serve_while_exiting, NULL);
}

int main(int argc, char **argv) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    /* Crashes are routine here, and some allocators have reserved a terabyte. A limit of 1 stops piped dumps
     * too. */
    if (setrlimit(RLIMIT_CORE, &(struct rlimit){1, 1}) != 0) setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    /* An allocator's printf must not call malloc for a buffer, nor lose its last words in a crash. */
    static char output_buffer[BUFSIZ];
    setvbuf(stdout, output_buffer, _IOLBF, sizeof output_buffer);
    _Alignas(4096) char spare_stack[SPARE_BYTES];
    probe_stack = spare_stack;

    channel_open();
    status_open();
    heap_load(argc - 1, argv + 1);
    traps_open();
    hooks_load();
    heap_describe();
    while (!probe_is_exiting) serve_request();
    exit(0);
}
