#include "core.h"

#include "channel.h"
#include "timer.h"

#define WIDE_STEPS 2000
#define CHAIN_STEPS 3000

/* Independent additions fill the core, so they slow down when its other hardware thread is at work. */
static __attribute__((noinline, aligned(64))) uint64_t wide_loop_ns(void) {
    uint64_t start = clock_ns(), a = 1, b = 2, c = 3, d = 4, e = 5, f = 6, g = 7, h = 8;
    for (int step = 0; step < WIDE_STEPS; step++) {
#pragma GCC unroll 4
        for (int i = 0; i < 4; i++) {
            a += start, b += start, c += start, d += start, e += start, f += start, g += start, h += start;
            __asm__ volatile("" : "+r"(a), "+r"(b), "+r"(c), "+r"(d), "+r"(e), "+r"(f), "+r"(g), "+r"(h));
        }
    }
    return clock_ns() - start;
}

/* Each multiplication waits for the last, so they follow only the core's clock. */
static __attribute__((noinline, aligned(64))) uint64_t chain_loop_ns(void) {
    uint64_t start = clock_ns(), value = start | 1;
    for (int step = 0; step < CHAIN_STEPS; step++) {
        value *= value;
        __asm__ volatile("" : "+r"(value));
    }
    return clock_ns() - start;
}

core_state_t look_at_core(void) {
    uint64_t chain_ns = chain_loop_ns();
    return (core_state_t){wide_loop_ns(), chain_ns};
}

void put_core_state(core_state_t state) {
    frame_put(state.wide_ns);
    frame_put(state.chain_ns);
}
