#include "log.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "hooks.h"

enum { ADDRESS_BITS = 52, KIND_BITS = 4, SIZE_BITS = 42, THREAD_BITS = 22 };
enum { HEADER_BYTES = 4096, STEP_BYTES = 64 * 1024, SMALLEST_PAGE_BYTES = 4096 };
enum { STOP_AT_LIMIT = 1, STOP_DISK_FULL, STOP_TOO_MANY_THREADS };

struct log_entry {
    _Atomic uint64_t what; // address, kind, log2 of the alignment; 0 until the entry is complete
    uint64_t detail;       // size, thread
};

typedef struct {
    _Atomic uint64_t claimed;      // entries handed out
    _Atomic uint64_t backed;       // entries that have room on the disk
    _Atomic uint32_t stopped;      // why the log ends early; heapbench sets it too, when it has seen enough
    _Atomic uint32_t missed_forks; // children that could not make a log of their own
    uint32_t pid;
    uint32_t flags;
    uint64_t started_ns, ended_ns; // on the monotonic clock; the end only if the process ran its destructors
    uint64_t cpu_ns;
    _Atomic uint64_t backing_ns; // spent on finding room for entries, which is most of the recorder's cost
    char command[HEADER_BYTES - 64]; // each word ends in a 0 byte
    log_entry_t entries[];
} log_file_t;

typedef enum { CLOSED, OPENING, OPEN, OFF } state_t;

// On a page that the kernel clears in a child, which thus starts CLOSED however it was forked.
static _Atomic state_t *state;
static log_file_t *file;
static size_t file_bytes;

static char folder[PATH_MAX];
static size_t limit_bytes;
static char command[sizeof file->command];
static uint32_t process_flags;

static pthread_key_t thread_end_key;
static _Atomic uint64_t thread_count;
static THREAD_LOCAL uint64_t thread;
static THREAD_LOCAL log_entry_t *thread_end;

// glibc has it from 2.32.
extern char __libc_single_threaded __attribute__((weak));
// What pthread_atfork calls. Weak, since musl lacks it, and would refuse to start the program.
extern int __register_atfork(void (*)(void), void (*)(void), void (*)(void), void *) __attribute__((weak));

static uint64_t read_clock_ns(clockid_t clock) {
    struct timespec now = {0};
    clock_gettime(clock, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static size_t smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

static size_t resource_limit(int resource) {
    struct rlimit limit;
    return getrlimit(resource, &limit) == 0 ? limit.rlim_cur : RLIM_INFINITY;
}

// Gives pages their room on the disk, by having the kernel add 0 to a word of each. Our own store would raise
// SIGBUS where there is none. MADV_POPULATE_WRITE is faster, but sandboxes that allow futexes forbid it.
static bool back(char *start, size_t bytes) {
    for (char *page = start; page < start + bytes; page += SMALLEST_PAGE_BYTES) {
        int add_nothing = FUTEX_OP(FUTEX_OP_ADD, 0, FUTEX_OP_CMP_EQ, 0);
        if (syscall(SYS_futex, page, FUTEX_WAKE_OP_PRIVATE, 0, 0, page, add_nothing) < 0) return false;
    }
    return true;
}

// Raw system calls here and below: libc's are cancellation points, and other preloads may wrap them.
static int create_file(void) {
    // A process keeps its id across exec, and ids are reused.
    for (int attempt = 0;; attempt++) {
        char path[sizeof folder + 32];
        snprintf(path, sizeof path, "%s/%d-%d.log", folder, getpid(), attempt);
        int fd = syscall(SYS_openat, AT_FDCWD, path, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC, 0600);
        if (fd >= 0 || errno != EEXIST) return fd;
    }
}

// The file is sparse and mapped whole, so it grows without a descriptor or a path, which the program could
// take away.
static log_file_t *map_file(size_t bytes) {
    int fd = create_file();
    if (fd < 0) return NULL;
    void *mapping = MAP_FAILED;
    if (ftruncate(fd, bytes) == 0) mapping = mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    syscall(SYS_close, fd);
    if (mapping == MAP_FAILED) return NULL;
    madvise(mapping, bytes, MADV_DONTDUMP);
    if (back(mapping, HEADER_BYTES)) return mapping;
    munmap(mapping, bytes);
    return NULL;
}

static bool open_log(void) {
    size_t bytes = smaller(limit_bytes, smaller(resource_limit(RLIMIT_FSIZE), resource_limit(RLIMIT_AS) / 8));
    log_file_t *parent = file;
    log_file_t *own = bytes > HEADER_BYTES ? map_file(bytes) : NULL;
    if (!own) {
        if (parent) parent->missed_forks++;
        return false;
    }
    own->started_ns = read_clock_ns(CLOCK_MONOTONIC);
    own->pid = getpid();
    own->flags = process_flags | (parent ? LOG_FORKED : 0);
    memcpy(own->command, command, sizeof command);
    if (parent) munmap(parent, file_bytes);
    file = own;
    file_bytes = bytes;
    thread_end = NULL;
    return true;
}

static bool stop(uint32_t reason) {
    file->stopped = reason;
    *state = OFF;
    return false;
}

static bool grow_to(uint64_t entries) {
    if (file->stopped) return stop(file->stopped);
    size_t needed = HEADER_BYTES + entries * sizeof(log_entry_t);
    if (needed > file_bytes) return stop(STOP_AT_LIMIT);
    uint64_t backed = file->backed;
    if (backed >= entries) return true;
    size_t from = (HEADER_BYTES + backed * sizeof(log_entry_t)) / STEP_BYTES * STEP_BYTES;
    size_t to = smaller(file_bytes, (needed + STEP_BYTES - 1) / STEP_BYTES * STEP_BYTES);
    uint64_t start_ns = read_clock_ns(CLOCK_MONOTONIC);
    if (!back((char *)file + from, to - from)) return stop(STOP_DISK_FULL);
    file->backing_ns += read_clock_ns(CLOCK_MONOTONIC) - start_ns;
    uint64_t now_backed = (to - HEADER_BYTES) / sizeof(log_entry_t);
    while (backed < now_backed && !atomic_compare_exchange_weak(&file->backed, &backed, now_backed)) continue;
    return true;
}

// A process's or a thread's first call.
static bool prepare(void) {
    state_t expected = CLOSED;
    if (atomic_compare_exchange_strong(state, &expected, OPENING)) *state = open_log() ? OPEN : OFF;
    while (*state == OPENING) sched_yield();
    if (*state == OFF) return false;
    if (!thread) {
        thread = ++thread_count;
        if (thread >> THREAD_BITS) return stop(STOP_TOO_MANY_THREADS);
        pthread_setspecific(thread_end_key, &thread);
    }
    return true;
}

// A locked instruction would wait for all of the program's own stores, at a cost that can't be measured and
// taken off.
static inline uint64_t advance(uint64_t count) {
    if (!&__libc_single_threaded || !__libc_single_threaded) return atomic_fetch_add(&file->claimed, count);
    uint64_t first = atomic_load_explicit(&file->claimed, memory_order_relaxed);
    atomic_store_explicit(&file->claimed, first + count, memory_order_relaxed);
    return first;
}

// NULL when the log has stopped. The program's errno is left alone.
static inline log_entry_t *claim(uint64_t count) {
    if (!state || *state == OFF) return NULL;
    if (*state != OPEN || !thread) {
        int saved = errno;
        bool ready = prepare();
        errno = saved;
        if (!ready) return NULL;
    }
    uint64_t first = advance(count);
    if (first + count > file->backed) {
        int saved = errno;
        bool grown = grow_to(first + count);
        errno = saved;
        if (!grown) return NULL;
    }
    return &file->entries[first];
}

// Without the tag that arm64 may keep in the top byte.
static uint64_t address_of(void *block) {
    return (uintptr_t)block & ((1ull << ADDRESS_BITS) - 1);
}

static void fill(log_entry_t *entry, log_kind_t kind, void *block, size_t size, size_t alignment) {
    uint64_t alignment_log2 = alignment > 1 ? 64 - __builtin_clzll(alignment - 1) : 0;
    entry->detail = smaller(size, (1ull << SIZE_BITS) - 1) | thread << SIZE_BITS;
    uint64_t what = address_of(block) | (kind | alignment_log2 << KIND_BITS) << ADDRESS_BITS;
    atomic_store_explicit(&entry->what, what, memory_order_release);
}

// Other destructors, and libc itself, still free after ours has run: each such call moves the end.
static void mark_thread_end(void *unused) {
    (void)unused;
    log_entry_t *entry = claim(1);
    if (!entry) return;
    if (thread_end) fill(thread_end, LOG_SKIP, NULL, 0, 0);
    thread_end = entry;
    fill(entry, LOG_THREAD_END, NULL, 0, 0);
}

static void complete(log_entry_t *entry, log_kind_t kind, void *block, size_t size, size_t alignment) {
    if (!entry) return;
    fill(entry, kind, block, size, alignment);
    if (thread_end) mark_thread_end(NULL);
}

void log_allocation(log_kind_t kind, void *block, size_t size, size_t alignment) {
    complete(claim(1), kind, block, size, alignment);
}

void log_free(void *block) {
    if (block) complete(claim(1), LOG_FREE, block, 0, 0);
}

// The second entry holds the old address, and the number of entries that others claimed during the call.
log_entry_t *log_realloc_begin(void *old) {
    log_entry_t *entry = claim(2);
    if (entry) fill(&entry[1], LOG_SKIP, old, 0, 0);
    return entry;
}

void log_realloc_end(log_entry_t *entry, void *block, size_t size) {
    if (!entry) return;
    entry[1].detail = file->claimed - (entry + 2 - file->entries);
    complete(entry, LOG_REALLOC, block, size, 0);
}

// Copied now, since programs write their status over their arguments.
static void keep_command(char **argv) {
    for (size_t used = 0; *argv && used < sizeof command - 1; argv++) {
        size_t length = smaller(strlen(*argv), sizeof command - 1 - used);
        memcpy(command + used, *argv, length);
        used += length + 1;
    }
}

__attribute__((destructor)) static void note_end(void) {
    if (!state || *state != OPEN) return;
    file->cpu_ns = read_clock_ns(CLOCK_PROCESS_CPUTIME_ID);
    file->ended_ns = read_clock_ns(CLOCK_MONOTONIC);
}

static void close_in_child(void) {
    *state = CLOSED;
}

void log_start(char **argv, char **envp, uint32_t flags) {
    const char *path = setting_in(envp, "HEAPBENCH_RECORD_FOLDER=");
    const char *limit = setting_in(envp, "HEAPBENCH_RECORD_ENTRIES=");
    if (!path || !limit || strlen(path) >= sizeof folder) return;
    strcpy(folder, path);
    size_t entries = 0;
    for (; *limit >= '0' && *limit <= '9'; limit++) entries = entries * 10 + (*limit - '0');
    limit_bytes = HEADER_BYTES + entries * sizeof(log_entry_t);
    keep_command(argv);
    process_flags = flags;

    void *page = mmap(NULL, sizeof *state, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (page == MAP_FAILED || pthread_key_create(&thread_end_key, mark_thread_end) != 0) return;
    if (madvise(page, sizeof *state, MADV_WIPEONFORK) != 0 && __register_atfork)
        __register_atfork(NULL, NULL, close_in_child, NULL);
    state = page;
    // Even an empty log tells heapbench that the recorder was loaded.
    prepare();
    if (flags & LOG_OTHER_LIBC) state = NULL;
}
