// The log of one process's calls: a file mapped shared, so that it outlives a SIGKILL. ../log.ts reads it.
//
// Calls take their place in the log from one counter. A free takes it before the allocator sees the block,
// and an allocation after it has one, so the free of an address always comes before its reuse.
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define THREAD_LOCAL _Thread_local __attribute__((tls_model("initial-exec")))

typedef enum {
    LOG_MALLOC = 1,
    LOG_CALLOC,
    LOG_ALIGNED,
    LOG_REALLOC,
    LOG_FREE,
    LOG_THREAD_END,
    LOG_SKIP
} log_kind_t;

// Facts about the process, for the messages that the user gets.
enum { LOG_OWN_MALLOC = 1, LOG_PARTLY_REDIRECTED = 2, LOG_FORKED = 4, LOG_OTHER_LIBC = 8 };

typedef struct log_entry log_entry_t;

// Calls made before this are not logged. With LOG_OTHER_LIBC none are, and the empty log says why.
void log_start(char **argv, char **envp, uint32_t flags);

void log_allocation(log_kind_t kind, void *block, size_t size, size_t alignment);
void log_free(void *block);

// A realloc is both, so it notes its place before the call and how far the log had moved on after it.
log_entry_t *log_realloc_begin(void *old);
void log_realloc_end(log_entry_t *entry, void *block, size_t size);
