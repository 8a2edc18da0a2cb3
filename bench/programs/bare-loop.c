/* 64 B churn with no harness at all: prints calls per second, as the median of a few warm runs. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#define PAIRS 500000
#define RUNS 3

static double seconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

static double calls_per_second(void) {
    double start = seconds();
    for (int i = 0; i < PAIRS; i++) {
        volatile char *block = malloc(64);
        *block = 1;
        free((void *)block);
    }
    return 2 * PAIRS / (seconds() - start);
}

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

int main(void) {
    double rates[RUNS];
    calls_per_second();
    for (int i = 0; i < RUNS; i++) rates[i] = calls_per_second();
    qsort(rates, RUNS, sizeof *rates, ascending);
    printf("%.0f\n", rates[RUNS / 2]);
}
