#include "timer.h"

#if defined(__x86_64__)
#include <cpuid.h>
#endif

#include "channel.h"

#define CALIBRATION_NS 2000000
#define EMPTY_SAMPLES 1001
#define LONGEST_EMPTY_TICKS 4095
#define STEP_SAMPLES 4000

typedef struct {
    uint64_t ns, ticks;
} moment_t;

bool has_counter;
static moment_t origin;

/* Both clocks at one moment: the tightest of a few tries, in case one is interrupted. */
static moment_t both_clocks(void) {
    moment_t best = {0};
    uint64_t tightest = UINT64_MAX;
    for (int i = 0; i < 5; i++) {
        uint64_t before = ticks(), ns = clock_ns(), span = ticks() - before;
        if (span < tightest) tightest = span, best = (moment_t){ns, before + span / 2};
    }
    return best;
}

void timer_start(void) {
#if defined(__x86_64__)
    unsigned a, b, c, d;
    has_counter = __get_cpuid(0x80000007, &a, &b, &c, &d) && (d & 1 << 8);
#elif defined(__aarch64__)
    has_counter = true;
#endif
    origin = both_clocks();
}

double ns_per_tick(void) {
    if (!has_counter) return 1;
    moment_t now;
    do now = both_clocks();
    while (now.ns - origin.ns < CALIBRATION_NS);
    return (double)(now.ns - origin.ns) / (double)(now.ticks - origin.ticks);
}

/* A loop of one length could fall into step with the counter. */
static void wait_a_little(int spins) {
    for (; spins > 0; spins--) __asm__ volatile("");
}

timer_cost_t timer_cost(void) {
    uint16_t counts[LONGEST_EMPTY_TICKS + 1] = {0};
    for (int i = 0; i < EMPTY_SAMPLES; i++) {
        wait_a_little(i % 61);
        uint64_t start = ticks(), elapsed = ticks() - start;
        counts[elapsed < LONGEST_EMPTY_TICKS ? elapsed : LONGEST_EMPTY_TICKS]++;
    }
    uint64_t median = 0, total = 0, count = 0;
    for (int seen = counts[0]; seen <= EMPTY_SAMPLES / 2;) seen += counts[++median];
    for (uint64_t value = 0; value <= 2 * median + 2 && value <= LONGEST_EMPTY_TICKS; value++)
        total += value * counts[value], count += counts[value];
    return (timer_cost_t){median, 1000 * total / count};
}

void timer_describe(void) {
    timer_start();
    frame_begin(FRAME_REPLY);
#if defined(__aarch64__)
    frame_put_text("cntvct_el0");
#else
    frame_put_text(has_counter ? "rdtsc" : "clock_gettime");
#endif
    frame_put((uint64_t)(ns_per_tick() * 1e6));
    frame_put(timer_cost().median_ticks);
    /* Delays of every length show which readings the timer can give at all. */
    for (int i = 0; i < STEP_SAMPLES; i++) {
        uint64_t start = ticks();
        wait_a_little(i % 1000);
        frame_put(ticks() - start);
    }
    frame_end();
}
