#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <time.h>

/* Whether the processor has a counter that ticks at a constant rate. Otherwise a tick is a clock nanosecond.
 */
extern bool has_counter;

void timer_start(void);
/* Measured over the time since `timer_start`. */
double ns_per_tick(void);
typedef struct {
    uint64_t median_ticks;
    uint64_t mean_milliticks; /* without interruptions; finer than the counter's step */
} timer_cost_t;

/* The cost of measuring nothing. */
timer_cost_t timer_cost(void);
/* Tells the driver the timer's name, rate and cost, and readings from which to tell its step. */
void timer_describe(void);

static inline uint64_t clock_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

/* The processor time of the calling thread. */
static inline uint64_t cpu_ns(void) {
    struct timespec spent;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &spent);
    return (uint64_t)spent.tv_sec * 1000000000 + (uint64_t)spent.tv_nsec;
}

/* Fenced, so that the call being timed can't slip past either reading. */
static inline uint64_t ticks(void) {
#if defined(__x86_64__)
    if (__builtin_expect(has_counter, 1)) {
        uint32_t low, high;
        __asm__ volatile("lfence; rdtsc; lfence" : "=a"(low), "=d"(high)::"memory");
        return (uint64_t)high << 32 | low;
    }
#elif defined(__aarch64__)
    uint64_t count;
    __asm__ volatile("isb; mrs %0, cntvct_el0; isb" : "=r"(count)::"memory");
    return count;
#endif
    return clock_ns();
}
