#include "probe.h"

#include <errno.h>
#include <signal.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "channel.h"
#include "drill.h"
#include "heap.h"
#include "pattern.h"
#include "probe_threads.h"
#include "refusals.h"
#include "rival.h"
#include "status.h"
#include "timer.h"

/* In the order of ROW_KINDS in ../protocol/protocol.ts. The allocator's functions come first. */
typedef enum {
    ROW_MALLOC,
    ROW_FREE,
    ROW_REALLOC,
    ROW_CALLOC,
    ROW_MEMALIGN,
    ROW_ALIGNED_ALLOC,
    ROW_USABLE_SIZE,
    ROW_FREE_SIZED,
    ROW_REALLOC_ARRAY,
    ROW_BULK_FREE,
    ROW_PRINT_STATS,
    ROW_VALIDATE_HEAP,
    ROW_GET_STATS,
    ROW_INIT,
    ROW_TEARDOWN,
    ROW_POSIX_MEMALIGN,
    ROW_FREE_ALIGNED_SIZED,
    ROW_VALLOC,
    ROW_PVALLOC,
    ROW_READ,
    ROW_WRITE,
    ROW_FILL,
    ROW_FIND_UNFILLED,
    ROW_PAINT,
    ROW_FIND_UNPAINTED,
    ROW_SPARE_MEMORY,
    ROW_LIMIT_ADDRESS_SPACE,
    ROW_SBRK,
    ROW_END_THREAD,
    ROW_START_CHURN,
    ROW_STOP_CHURN,
    ROW_FORK,
    ROW_EXIT,
    ROW_NEW,
    ROW_DELETE,
    ROW_SET_NEW_HANDLER,
    ROW_COPY,
    ROW_STEP,
    ROW_DRILL,
    ROW_START_RIVAL,
    ROW_STOP_RIVAL,
    ROW_HOLD_NEXT_LOCK,
    ROW_REFUSE,
    ROW_TRAP_HUGE_PAGES,
    ROW_BEGIN_EXIT,
} row_kind_t;

typedef struct {
    uint64_t kind, a, b, c;
} row_t;

typedef struct {
    uint64_t value, extra;
} answer_t;

void *probe_stack;
bool probe_is_exiting;
static _Alignas(4096) char probe_static[SPARE_BYTES];
static row_t rows[MAX_ROWS];
static answer_t answers[MAX_ROWS];
static uint32_t row_count;
static pid_t child;

static uint64_t call_allocator(const row_t *row) {
    const allocator_t *table = &heap.table;
    void *block = (void *)row->a;
    switch (row->kind) {
    case ROW_MALLOC: return (uintptr_t)table->malloc(row->a);
    case ROW_FREE: table->free(block); return 0;
    case ROW_REALLOC: return (uintptr_t)table->realloc(block, row->b);
    case ROW_CALLOC: return (uintptr_t)table->calloc(row->a, row->b);
    case ROW_MEMALIGN: return (uintptr_t)table->memalign(row->a, row->b);
    case ROW_ALIGNED_ALLOC: return (uintptr_t)table->aligned_alloc(row->a, row->b);
    case ROW_USABLE_SIZE: return table->usable_size(block);
    case ROW_FREE_SIZED: table->free_sized(block, row->b); return 0;
    case ROW_REALLOC_ARRAY: return (uintptr_t)table->realloc_array(block, row->b, row->c);
    case ROW_BULK_FREE: table->bulk_free(block, row->b); return 0;
    case ROW_PRINT_STATS: table->print_stats(); return 0;
    case ROW_VALIDATE_HEAP: return table->validate_heap();
    case ROW_GET_STATS: return table->get_stats(block);
    case ROW_INIT: return (uint64_t)(int64_t)table->init();
    case ROW_FREE_ALIGNED_SIZED: heap.free_aligned_sized(block, row->b, row->c); return 0;
    case ROW_VALLOC: return (uintptr_t)heap.valloc(row->a);
    case ROW_PVALLOC: return (uintptr_t)heap.pvalloc(row->a);
    default: table->teardown(); return 0;
    }
}

static answer_t find_mismatch(pattern_t pattern, const uint8_t *start, size_t bytes) {
    size_t offset = pattern_mismatch(pattern, start, 0, bytes);
    return (answer_t){offset, offset == NO_MISMATCH ? 0 : pattern_byte(pattern, offset) << 8 | start[offset]};
}

static uint64_t limit_address_space(uint64_t bytes) {
    struct rlimit limit;
    getrlimit(RLIMIT_AS, &limit);
    limit.rlim_cur = bytes < limit.rlim_max ? bytes : limit.rlim_max;
    return setrlimit(RLIMIT_AS, &limit) == 0;
}

/* The child takes over the channel, and the parent speaks again once the child has ended. */
static uint64_t fork_probe(void) {
    child = fork_beside_rival();
    if (child < 0) trouble("the runner could not fork", strerror(errno));
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        forget_threads();
    }
    return (uint64_t)getpid();
}

/* `form` has the flags in its first byte, and the alignment's logarithm in its second. */
static answer_t call_new(uint64_t size, uint64_t form) {
    new_result_t result = heap_operators()->call_new(form & 0xff, size, (size_t)1 << (form >> 8));
    return (answer_t){(uintptr_t)result.block, (uint64_t)result.handler_calls << 8 | result.thrown};
}

static void call_delete(void *block, uint64_t size, uint64_t form) {
    heap_operators()->call_delete(form & 0xff, block, size, (size_t)1 << (form >> 8));
}

/* By the process's own memcpy, which a hardened allocator may have replaced. */
static void copy_into(void *address, size_t bytes, int byte) {
    memcpy(address, memset(own_memory(bytes, true), byte, bytes), bytes);
}

/* Other probes share the cores, so wall time would count their turns too. */
static answer_t time_drill(uint64_t rounds) {
    uint64_t start = cpu_ns();
    drill_outcome_t outcome = drill_run(rounds);
    return (answer_t){cpu_ns() - start, outcome};
}

static answer_t serve_row(const row_t *row) {
    uint8_t *address = (uint8_t *)row->a;
    answer_t answer = {0};
    switch (row->kind) {
    case ROW_POSIX_MEMALIGN:
        answer.extra = heap.posix_memalign((void **)&answer.value, row->a, row->b);
        break;
    case ROW_READ: memcpy(&answer.value, address, row->b); break;
    case ROW_WRITE: memcpy(address, &row->c, row->b); break;
    case ROW_FILL: memset(address, (int)row->c, row->b); break;
    case ROW_FIND_UNFILLED: return find_mismatch(repeated_byte((uint8_t)row->c), address, row->b);
    case ROW_PAINT: pattern_fill(seeded_pattern(row->c), address, 0, row->b); break;
    case ROW_FIND_UNPAINTED: return find_mismatch(seeded_pattern(row->c), address, row->b);
    case ROW_SPARE_MEMORY: return (answer_t){(uintptr_t)probe_stack, (uintptr_t)probe_static};
    case ROW_LIMIT_ADDRESS_SPACE: answer.value = limit_address_space(row->a); break;
    case ROW_SBRK: answer.value = (uintptr_t)sbrk((intptr_t)row->a); break;
    case ROW_END_THREAD: end_worker((uint32_t)row->a); break;
    case ROW_START_CHURN: start_churn((uint32_t)row->a, row->b); break;
    case ROW_STOP_CHURN: stop_churn(); break;
    case ROW_FORK: answer.value = fork_probe(); break;
    case ROW_EXIT: _exit(0);
    case ROW_NEW: return call_new(row->a, row->b);
    case ROW_DELETE: call_delete(address, row->b, row->c); break;
    case ROW_SET_NEW_HANDLER: heap_operators()->set_handler((handler_t)row->a); break;
    case ROW_COPY: copy_into(address, row->b, (int)row->c); break;
    case ROW_STEP: drill_add_step(row->a, row->b, row->c); break;
    case ROW_DRILL: return time_drill(row->a);
    case ROW_START_RIVAL: rival_start(); break;
    case ROW_STOP_RIVAL: rival_stop(); break;
    case ROW_HOLD_NEXT_LOCK: answer.value = rival_hold_next_lock(); break;
    case ROW_REFUSE: answer.value = refuse_system_call(row->a, (uint32_t)row->b); break;
    case ROW_TRAP_HUGE_PAGES: answer.value = trap_huge_pages(); break;
    case ROW_BEGIN_EXIT: probe_is_exiting = true; break;
    default:
        errno = 0;
        answer.value = call_allocator(row);
        answer.extra = (uint64_t)errno;
    }
    return answer;
}

static void serve_all_rows(void) {
    for (uint32_t i = 0; i < row_count; i++) {
        status->row = i;
        status->beat++;
        answers[i] = serve_row(&rows[i]);
    }
}

static void await_child(void) {
    int ending = 0;
    while (waitpid(child, &ending, 0) < 0 && errno == EINTR) {
    }
    child = 0;
    frame_begin(FRAME_CHILD_ENDED);
    frame_put(WIFSIGNALED(ending) ? WTERMSIG(ending) : 0);
    frame_put(WIFEXITED(ending) ? WEXITSTATUS(ending) : 0);
    frame_end();
}

void serve_rows(uint32_t thread, uint32_t count) {
    if (count > MAX_ROWS || thread > MAX_WORKERS)
        trouble("the runner got a bad request", "too many rows or threads");
    channel_read(rows, count * sizeof *rows);
    row_count = count;
    if (thread == 0)
        serve_all_rows();
    else
        run_on_worker(thread, serve_all_rows);
    if (child) {
        await_child();
        return;
    }
    frame_begin(FRAME_REPLY);
    for (uint32_t i = 0; i < count; i++) {
        frame_put(answers[i].value);
        frame_put(answers[i].extra);
    }
    frame_end();
}
