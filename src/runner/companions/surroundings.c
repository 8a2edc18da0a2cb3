/*
 * Stands between an allocator and the C library's calls for memory and for the time. It keeps a ledger of
 * what is mapped, and can refuse a call or move the clock. An allocator that makes system calls itself, as
 * glibc's does, goes round it.
 */
#include "surroundings.h"

#include <errno.h>
#include <sched.h>
#include <stdarg.h>
#include <stdbool.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#define MAX_RANGES 65536
#define HUGE_PAGE_BYTES (2 << 20)

surroundings_t heapbench_surroundings;

/* In order, and none overlapping. */
static struct { uintptr_t start, end; } ranges[MAX_RANGES];
static size_t range_count;
static bool ledger_lock, ledger_is_full;
static long ledger_process;

static uintptr_t end_of(const void *address, size_t bytes, size_t page_bytes) {
    return ((uintptr_t)address + bytes + page_bytes - 1) & -(uintptr_t)page_bytes;
}

/* A call and its entry are made under one lock, or another thread could map the same range between them. */
static void lock_ledger(void) {
    /* The child of a fork may have got the lock from a thread that it lacks. */
    long process = syscall(SYS_getpid), known = 0;
    if (!__atomic_compare_exchange_n(&ledger_process, &known, process, false, __ATOMIC_SEQ_CST,
                                     __ATOMIC_SEQ_CST) &&
        known != process)
        ledger_is_full = true;
    while (!ledger_is_full && __atomic_test_and_set(&ledger_lock, __ATOMIC_ACQUIRE)) sched_yield();
}

static long unlock_ledger(long result) {
    __atomic_clear(&ledger_lock, __ATOMIC_RELEASE);
    return result;
}

static size_t first_ending_after(uintptr_t address) {
    size_t low = 0;
    for (size_t high = range_count; low < high;) {
        size_t middle = (low + high) / 2;
        if (ranges[middle].end <= address)
            low = middle + 1;
        else
            high = middle;
    }
    return low;
}

static size_t bytes_owned(uintptr_t start, uintptr_t end) {
    size_t bytes = 0;
    for (size_t i = first_ending_after(start); i < range_count && ranges[i].start < end; i++)
        bytes +=
            (ranges[i].end < end ? ranges[i].end : end) - (ranges[i].start > start ? ranges[i].start : start);
    return bytes;
}

static void enter(uintptr_t start, uintptr_t end, bool is_mapped) {
    if (range_count + 2 > MAX_RANGES) ledger_is_full = true;
    if (ledger_is_full) return;
    size_t first = first_ending_after(start), last = first, count = 0;
    while (last < range_count && ranges[last].start < end) last++;
    __typeof__(*ranges) pieces[3];
    if (first < last && ranges[first].start < start)
        pieces[count].start = ranges[first].start, pieces[count++].end = start;
    if (is_mapped) pieces[count].start = start, pieces[count++].end = end;
    if (first < last && ranges[last - 1].end > end)
        pieces[count].start = end, pieces[count++].end = ranges[last - 1].end;
    memmove(ranges + first + count, ranges + last, (range_count - last) * sizeof *ranges);
    memcpy(ranges + first, pieces, count * sizeof *ranges);
    range_count += count - (last - first);
}

static bool is_refused(long system_call) {
    int error = heapbench_surroundings.refusal ? heapbench_surroundings.refusal(system_call) : 0;
    if (error) errno = error;
    return error != 0;
}

void *mmap(void *wanted, size_t bytes, int protection, int flags, int file, off_t offset) {
    if (is_refused(SYS_mmap)) return MAP_FAILED;
    lock_ledger();
    long address = syscall(SYS_mmap, wanted, bytes, (long)protection, (long)flags, (long)file, offset);
    size_t page_bytes = flags & MAP_HUGETLB ? HUGE_PAGE_BYTES : (size_t)getpagesize();
    if (address != -1) enter((uintptr_t)address, end_of((void *)address, bytes, page_bytes), true);
    return (void *)unlock_ledger(address);
}

void *mmap64(void *wanted, size_t bytes, int protection, int flags, int file, off64_t offset)
    __attribute__((alias("mmap")));

int munmap(void *address, size_t bytes) {
    if (is_refused(SYS_munmap)) return -1;
    lock_ledger();
    uintptr_t start = (uintptr_t)address, end = end_of(address, bytes, (size_t)getpagesize());
    /* A range of which none is in the ledger was mapped in some other way. One that isn't aligned is refused.
     */
    size_t own =
        ledger_is_full || end <= start || start % (size_t)getpagesize() ? 0 : bytes_owned(start, end);
    if (own > 0 && own < end - start && heapbench_surroundings.on_stray_unmap)
        heapbench_surroundings.on_stray_unmap(address, end - start, own);
    long result = syscall(SYS_munmap, address, bytes);
    if (result == 0) enter(start, end, false);
    return (int)unlock_ledger(result);
}

void *mremap(void *old, size_t old_bytes, size_t bytes, int flags, ...) {
    if (is_refused(SYS_mremap)) return MAP_FAILED;
    va_list rest;
    va_start(rest, flags);
    void *wanted = flags & MREMAP_FIXED ? va_arg(rest, void *) : NULL;
    va_end(rest);
    lock_ledger();
    long address = syscall(SYS_mremap, old, old_bytes, bytes, (long)flags, wanted);
    size_t page_bytes = (size_t)getpagesize();
    if (address != -1) {
        /* With any other flag, the old range may stay mapped. */
        if (old_bytes && !(flags & ~(MREMAP_MAYMOVE | MREMAP_FIXED)))
            enter((uintptr_t)old, end_of(old, old_bytes, page_bytes), false);
        enter((uintptr_t)address, end_of((void *)address, bytes, page_bytes), true);
    }
    return (void *)unlock_ledger(address);
}

int mprotect(void *address, size_t bytes, int protection) {
    return is_refused(SYS_mprotect) ? -1 : (int)syscall(SYS_mprotect, address, bytes, (long)protection);
}

int madvise(void *address, size_t bytes, int advice) {
    return is_refused(SYS_madvise) ? -1 : (int)syscall(SYS_madvise, address, bytes, (long)advice);
}

int clock_gettime(clockid_t clock, struct timespec *time) {
    if (syscall(SYS_clock_gettime, (long)clock, time) != 0) return -1;
    if (clock == CLOCK_PROCESS_CPUTIME_ID || clock == CLOCK_THREAD_CPUTIME_ID) return 0;
    long nanoseconds = time->tv_nsec + heapbench_surroundings.nanoseconds_ahead;
    time->tv_sec += nanoseconds / 1000000000;
    time->tv_nsec = nanoseconds % 1000000000;
    return 0;
}
