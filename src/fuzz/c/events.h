#include <errno.h>

static __thread int calls_until_refusal;

static int refuse_if_due(long system_call) {
    if (calls_until_refusal == 0 || --calls_until_refusal > 0) return 0;
    may_refuse = 1;
    return system_call == SYS_madvise ? EINVAL : ENOMEM;
}

static void report_stray_unmap(void *address, size_t bytes, size_t own_bytes) {
    REQUIRE(0, "it unmapped %zu bytes at %p, of which it had mapped only %zu", bytes, address, own_bytes);
}

static void watch_system_calls(void) {
    heapbench_surroundings.refusal = refuse_if_due;
    heapbench_surroundings.on_stray_unmap = report_stray_unmap;
}

CHECKED void refuse_system_call(int number) {
    calls_until_refusal = number;
}

CHECKED void pass_milliseconds(long count) {
    heapbench_surroundings.nanoseconds_ahead += count * 1000000;
}
