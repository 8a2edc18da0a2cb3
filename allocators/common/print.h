/* Messages on standard error. Nothing here allocates: stdio would call the malloc that is printing. */
#ifndef HEAPBENCH_COMMON_PRINT_H
#define HEAPBENCH_COMMON_PRINT_H

#include <stdlib.h>
#include <string.h>
#include <sys/uio.h>
#include <unistd.h>

#include "allocator.h"
#include "base.h"

/* Prints "label: text" as one line, in one write so that threads don't interleave. */
static inline void print_message(const char *label, const char *text) {
    struct iovec parts[] = {
        {(char *)label, strlen(label)}, {": ", 2}, {(char *)text, strlen(text)}, {"\n", 1}};
    int saved_errno = errno;
    if (writev(STDERR_FILENO, parts, 4) < 0) errno = saved_errno;
}

__attribute__((cold, noinline, noreturn, unused)) static void abort_with(const char *design,
                                                                         const char *why) {
    print_message(design, why);
    abort();
}

static inline void print_number(const char *label, uint64_t value) {
    char digits[sizeof "18446744073709551615"] = {0};
    char *first = digits + sizeof digits - 1;
    do *--first = (char)('0' + value % 10);
    while (value /= 10);
    print_message(label, first);
}

/* A design's `print_stats`, given its `get_stats`. Counters that it doesn't keep are left out. */
static inline void print_stats_from(const char *design, bool (*get_stats)(allocator_stats_t *)) {
    allocator_stats_t stats;
    if (!get_stats(&stats)) return;
    print_message(design, "statistics");
    print_number("  bytes in use", stats.bytes_in_use);
    print_number("  bytes of metadata", stats.bytes_metadata);
    print_number("  bytes mapped", stats.bytes_mapped);
    if (stats.bytes_allocated) print_number("  bytes allocated", stats.bytes_allocated);
    if (stats.alloc_count) print_number("  allocations", stats.alloc_count);
    if (stats.free_count) print_number("  frees", stats.free_count);
    if (stats.realloc_count) print_number("  reallocations", stats.realloc_count);
    print_number("  mappings made", stats.mmap_count);
    print_number("  mappings returned", stats.munmap_count);
}

#endif
