#include "backlog.h"

#include "moments.h"

// A reading of a running process misses what is waiting, so that is kept small.
enum { PLACES = 8, LARGEST_GAIN_BYTES = 512 };

// A loss has no site.
static struct {
    void *block;
    record_t record;
} calls[PLACES];
static unsigned next;
static _Atomic bool has_calls;

static inline void enter(unsigned place) {
    void *block = calls[place].block;
    if (!block) return;
    calls[place].block = NULL;
    if (calls[place].record.site) {
        ledger_add(block, calls[place].record);
        return;
    }
    record_t record = ledger_find(block);
    if (!record.site) return;
    moments_before_loss(record.size);
    ledger_remove(block, record);
}

// A process's second thread may get here together with its first.
void backlog_clear(void) {
    static atomic_flag is_clearing;
    if (!atomic_load_explicit(&has_calls, memory_order_acquire)) return;
    while (atomic_flag_test_and_set(&is_clearing)) continue;
    for (unsigned i = 0; i < PLACES; i++) enter((next + i) % PLACES);
    has_calls = false;
    atomic_flag_clear(&is_clearing);
}

static inline bool defer_if(bool may_wait, void *block, record_t record) {
    if (!may_wait) {
        backlog_clear();
        return false;
    }
    unsigned place = next++ % PLACES;
    enter(place);
    calls[place].block = block;
    calls[place].record = record;
    atomic_store_explicit(&has_calls, true, memory_order_relaxed);
    return true;
}

// A trial must find each block at once, to move it.
static inline bool is_in_use(void) {
#ifdef TRIAL
    return false;
#else
    return is_single_threaded();
#endif
}

bool backlog_defers_gain(void *block, record_t record) {
    return defer_if(is_in_use() && record.size <= LARGEST_GAIN_BYTES && ledger_knows_rounding(record) &&
                        ledger_fetch_small(block),
                    block, record);
}

// A large block may end a peak, which must be read while it is still there.
bool backlog_defers_loss(void *block) {
    return defer_if(is_in_use() && ledger_fetch_small(block), block, (record_t){0});
}
