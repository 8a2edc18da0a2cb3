// What the recorder's hooks report to, in place of its log: a ledger of the blocks that are live.
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "apart.h"
#include "backlog.h"
#include "ledger.h"
#include "line.h"
#include "moments.h"
#include "sites.h"
#include "supplier.h"
#include "wrappers.h"

enum { NAP_NS = 100000, MOST_NAPS = 300000, PLAIN_ALIGNMENT = 16 };

struct log_entry {
    void *block;
    record_t record;
};

static bool is_watching;

// What pthread_atfork calls. Weak, since musl lacks it, and would refuse to start the program.
extern int __register_atfork(void (*)(void), void (*)(void), void (*)(void), void *) __attribute__((weak));

static __attribute__((noinline)) void wait_for_thaw(void) {
    int saved = errno;
    for (int naps = 0; ledger.frozen; naps++) {
        syscall(SYS_nanosleep, &(struct timespec){.tv_nsec = NAP_NS}, NULL);
        if (naps == MOST_NAPS) ledger.frozen = false;
    }
    errno = saved;
}

static inline bool may_go_on(void) {
    if (atomic_load_explicit(&ledger.frozen, memory_order_relaxed)) wait_for_thaw();
    return is_watching;
}

void log_allocation(log_kind_t kind, void *block, size_t size, size_t alignment) {
    (void)kind;
    if (!block || !may_go_on()) return;
    uint32_t log2 = alignment > 1 ? 64 - __builtin_clzll(alignment - 1) : 0;
    record_t record = {size, sites_current(size), log2 < ALIGNMENTS ? log2 : ALIGNMENTS - 1};
    if (!backlog_defers_gain(block, record)) ledger_add(block, record);
    moments_after_gain(size);
}

static inline __attribute__((always_inline)) record_t take_out(void *block) {
    record_t record = ledger_find(block);
    if (!record.site) return record;
    moments_before_loss(record.size);
    ledger_remove(block, record);
    return record;
}

void log_free(void *block) {
    if (block && may_go_on() && !backlog_defers_loss(block)) take_out(block);
}

log_entry_t *log_realloc_begin(void *old) {
    static THREAD_LOCAL log_entry_t entry;
    entry = (log_entry_t){.block = old};
    if (!old || !may_go_on()) return &entry;
    backlog_clear();
    entry.record = take_out(old);
    return &entry;
}

void log_realloc_end(log_entry_t *entry, void *block, size_t size) {
    bool has_failed = !block && size > 0;
    if (has_failed && entry->record.site) ledger_add(entry->block, entry->record);
    log_allocation(LOG_REALLOC, block, size, 0);
}

#ifdef TRIAL

// The block is made as usual and then moved, which serves calloc, strdup and realloc alike.
void *detour_new(void *block) {
    record_t record = block && is_watching ? ledger_find(block) : (record_t){0};
    bool is_wanted = record.site && ledger.sites[record.site].is_kept_apart;
    if (!is_wanted || 1u << record.alignment_log2 > PLAIN_ALIGNMENT) return block;
    size_t usable = supplier_usable_size(block);
    void *moved = apart_allocate(usable > record.size ? usable : record.size);
    if (!moved) return block;
    memcpy(moved, block, record.size);
    ledger_remove(block, record);
    free(block);
    ledger_add(moved, record);
    return moved;
}

bool detour_release(void *block) {
    if (!apart_owns(block)) return false;
    apart_free(block);
    return true;
}

void *detour_undo(void *block) {
    if (!apart_owns(block)) return block;
    void *moved = malloc(apart_usable_size(block));
    if (!moved) abort();
    memcpy(moved, block, apart_usable_size(block));
    apart_free(block);
    return moved;
}

#endif

static void after_fork(void) {
    ledger.frozen = false;
    apart_after_fork();
}

void log_start(char **argv, char **envp, uint32_t flags) {
    (void)argv;
    const char *line = setting_in(envp, "HEAPBENCH_WATCH=");
    const char *apart = setting_in(envp, "HEAPBENCH_KEEP_APART=");
    ledger.supplier = supplier_find();
    wrappers_start();
    if (!__register_atfork || !line || !line_start(line)) return;
    moments_start();
    if (!ledger_open()) return;
    sites_start();
    if (apart) apart_start(apart);
    if (flags & LOG_PARTLY_REDIRECTED) ledger.flags |= LEDGER_PARTLY_REDIRECTED;
    __register_atfork(NULL, NULL, after_fork, NULL);
    is_watching = true;
    // heapbench finds the ledger by these words, so they come last.
    memcpy(ledger.magic, "heapbench ledger", sizeof ledger.magic);
}
