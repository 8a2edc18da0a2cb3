/*
 * Threads take numbered turns, one at a time, so that the same calls interleave in the same way in every run.
 * A thread that is held in the middle of a call gives up its turn until a later one.
 */
#pragma once

#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define MAX_SEATS 4096
#define NO_MORE_TURNS UINT32_MAX
#define HOLD_POLL_NS 60000

typedef struct {
    uint32_t turn;        /* that it is taking, or waits to take */
    uint32_t resumes_at;  /* while it is held */
    uint32_t after, past; /* it waits until thread `after` has finished its turns below `past` */
    uint32_t is_acting;   /* a futex */
    bool is_held;
    long thread_id;
} seat_t;

static struct {
    seat_t seats[MAX_SEATS];
    seat_t *taken[MAX_SEATS];
    uint32_t taken_count, acting, latest, given;
    bool lock, are_over;
    pthread_key_t exit_key;
    void (*on_leaving)(void);
} turns;
static __thread seat_t *own_seat;

static void lock_turns(void) {
    while (__atomic_test_and_set(&turns.lock, __ATOMIC_ACQUIRE)) sched_yield();
}

static void set_acting(seat_t *seat) {
    seat->is_held = false;
    turns.acting++;
    turns.given++;
    __atomic_store_n(&seat->is_acting, true, __ATOMIC_RELEASE);
}

static void wake(seat_t *seat) {
    if (seat && seat != own_seat) syscall(SYS_futex, &seat->is_acting, FUTEX_WAKE_PRIVATE, 1, NULL, NULL, 0);
}

/* Gives the earliest turn that can be taken, once nobody else is acting, and unlocks. */
static void pass_turn(void) {
    seat_t *next = NULL;
    uint32_t earliest = NO_MORE_TURNS;
    own_seat->is_acting = false;
    turns.acting--;
    for (uint32_t i = 0; i < turns.taken_count && turns.acting == 0; i++) {
        seat_t *seat = turns.taken[i];
        uint32_t turn = seat->is_held ? seat->resumes_at : seat->turn;
        if (turn < earliest && (turns.are_over || turns.seats[seat->after].turn >= seat->past))
            next = seat, earliest = turn;
    }
    if (next) set_acting(next);
    if (next && earliest > turns.latest) turns.latest = earliest;
    __atomic_clear(&turns.lock, __ATOMIC_RELEASE);
    wake(next);
}

static bool await_turn(const struct timespec *limit) {
    if (!__atomic_load_n(&own_seat->is_acting, __ATOMIC_ACQUIRE))
        syscall(SYS_futex, &own_seat->is_acting, FUTEX_WAIT_PRIVATE, false, limit, NULL, 0);
    return __atomic_load_n(&own_seat->is_acting, __ATOMIC_ACQUIRE);
}

static void leave_turns(void) {
    if (turns.on_leaving) turns.on_leaving();
    lock_turns();
    own_seat->turn = NO_MORE_TURNS;
    for (uint32_t i = 0; i < turns.taken_count; i++)
        if (turns.taken[i] == own_seat) turns.taken[i] = turns.taken[--turns.taken_count];
    pass_turn();
    own_seat = NULL;
}

/* A thread's last turn covers its exit, so it leaves in the last round of destructors. */
static void leave_when_exited(void *round) {
    if ((uintptr_t)round < PTHREAD_DESTRUCTOR_ITERATIONS)
        pthread_setspecific(turns.exit_key, (char *)round + 1);
    else
        leave_turns();
}

/* Call it before starting the thread. No turn is given until that thread has asked for its first. */
static void reserve_seat(uint32_t thread) {
    lock_turns();
    turns.seats[thread] = (seat_t){0};
    turns.taken[turns.taken_count++] = &turns.seats[thread];
    set_acting(&turns.seats[thread]);
    __atomic_clear(&turns.lock, __ATOMIC_RELEASE);
}

static void begin_turns(void) {
    /* On one core, a turn is passed in a microsecond or two. */
    cpu_set_t core;
    CPU_ZERO(&core);
    CPU_SET((size_t)sched_getcpu(), &core);
    sched_setaffinity(0, sizeof core, &core);
    prctl(PR_SET_TIMERSLACK, 1);
    pthread_key_create(&turns.exit_key, leave_when_exited);
    reserve_seat(0);
}

static void take_turn(uint32_t thread, uint32_t turn, uint32_t after, uint32_t past) {
    if (!own_seat) {
        turns.seats[thread].thread_id = syscall(SYS_gettid);
        if (thread > 0) pthread_setspecific(turns.exit_key, (void *)1);
        own_seat = &turns.seats[thread];
    }
    lock_turns();
    own_seat->turn = turn, own_seat->after = after, own_seat->past = past;
    pass_turn();
    while (!await_turn(NULL)) continue;
}

static bool is_asleep(long thread_id) {
    char text[64] = "";
    snprintf(text, sizeof text, "/proc/self/task/%ld/stat", thread_id);
    int file = open(text, O_RDONLY);
    ssize_t length = read(file, text, sizeof text - 1);
    close(file);
    const char *name_end = length > 0 ? memrchr(text, ')', (size_t)length) : NULL;
    return name_end && name_end[2] == 'S';
}

static bool all_who_act_are_asleep(void) {
    for (uint32_t i = 0; i < turns.taken_count; i++)
        if (turns.taken[i]->is_acting && !is_asleep(turns.taken[i]->thread_id)) return false;
    return true;
}

static long processor_us(void) {
    struct timespec time;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &time);
    return time.tv_sec * 1000000 + time.tv_nsec / 1000;
}

/* Lets the others act until turn `until`. Gives false if it had to go on sooner, because they needed a lock
 * of its own: they slept, or spun for `spin_us`. */
static bool hold_until(uint32_t until, long spin_us) {
    lock_turns();
    own_seat->is_held = true, own_seat->resumes_at = until;
    uint32_t given = turns.given + 1;
    long since_us = processor_us();
    pass_turn();
    while (!await_turn(&(struct timespec){0, HOLD_POLL_NS})) {
        if (given != turns.given) {
            given = turns.given, since_us = processor_us();
        } else if (processor_us() - since_us > spin_us || all_who_act_are_asleep()) {
            lock_turns();
            bool is_stuck = !own_seat->is_acting && given == turns.given;
            if (is_stuck) set_acting(own_seat);
            __atomic_clear(&turns.lock, __ATOMIC_RELEASE);
            if (is_stuck) return false;
        }
    }
    return true;
}
