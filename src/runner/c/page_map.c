#include "page_map.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

#include "channel.h"
#include "tape.h"

#define RUN_PAGES 512
#define RUN_WORDS (RUN_PAGES / 64)
#define RUN_SLOTS 4096
#define MAX_RUNS 3584
#define PAGE_IS_PRESENT ((uint64_t)1 << 63)

/* An open-addressed set of aligned runs of pages, with a bit for each page that has held a block. */
static uint64_t *run_numbers; /* plus 1 */
static uint64_t (*held)[RUN_WORDS];
static size_t run_count;
static int page_shift;
static int kernel_map = -1;
static uint64_t entries[RUN_PAGES];

void page_map_open(void) {
    run_numbers = own_memory(RUN_SLOTS * sizeof *run_numbers, true);
    held = own_memory(RUN_SLOTS * sizeof *held, true);
    memset(entries, 0, sizeof entries);
    page_shift = __builtin_ctz((unsigned)getpagesize());
    kernel_map = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
}

/* NULL once the set is full. */
static inline uint64_t *held_in_run(uint64_t run) {
    for (size_t at = (run * 0x9e3779b97f4a7c15 >> 32) % RUN_SLOTS;; at = (at + 1) % RUN_SLOTS) {
        uint64_t found = __atomic_load_n(&run_numbers[at], __ATOMIC_RELAXED);
        if (found == run + 1) return held[at];
        if (found) continue;
        if (__atomic_add_fetch(&run_count, 1, __ATOMIC_RELAXED) > MAX_RUNS) return NULL;
        if (__atomic_compare_exchange_n(&run_numbers[at], &found, run + 1, false, __ATOMIC_RELAXED,
                                        __ATOMIC_RELAXED) ||
            found == run + 1)
            return held[at];
    }
}

void page_map_note(const void *block, size_t size) {
    uint64_t last = ((uintptr_t)block + size - 1) >> page_shift;
    for (uint64_t page = (uintptr_t)block >> page_shift; page <= last; page++) {
        uint64_t *words = held_in_run(page / RUN_PAGES), bit = (uint64_t)1 << page % 64;
        if (!words) return;
        uint64_t *word = &words[page % RUN_PAGES / 64];
        if (!(__atomic_load_n(word, __ATOMIC_RELAXED) & bit)) __atomic_fetch_or(word, bit, __ATOMIC_RELAXED);
    }
}

static void put_run(uint64_t run, const uint64_t *held_words) {
    uint64_t resident[RUN_WORDS] = {0};
    if (pread(kernel_map, entries, sizeof entries, (off_t)(run * sizeof entries)) == sizeof entries)
        for (int i = 0; i < RUN_PAGES; i++)
            resident[i / 64] |= (uint64_t) !!(entries[i] & PAGE_IS_PRESENT) << i % 64;
    frame_put(run + 1);
    for (int i = 0; i < RUN_WORDS; i++) frame_put(resident[i]);
    for (int i = 0; i < RUN_WORDS; i++) frame_put(held_words[i]);
}

void page_map_send(int moments, uint64_t calls, uint64_t rss_bytes, const uint64_t *sizes) {
    /* No map is better than one with parts missing. */
    if (kernel_map < 0 || run_count > MAX_RUNS) return;
    frame_begin(FRAME_PAGE_MAP);
    frame_put((uint64_t)moments);
    frame_put(calls);
    frame_put(rss_bytes);
    frame_put((uint64_t)1 << page_shift);
    for (size_t at = 0; at < RUN_SLOTS; at++)
        if (run_numbers[at]) put_run(run_numbers[at] - 1, held[at]);
    frame_put(0);
    for (size_t slot = 0; slot < tape.slot_count; slot++) {
        uint64_t size = __atomic_load_n(&sizes[slot], __ATOMIC_ACQUIRE);
        if (size == 0) continue;
        frame_put((uintptr_t)tape.slots[slot]);
        frame_put(size);
    }
    frame_end();
}
