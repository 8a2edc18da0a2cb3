#include "page_map.h"

#include <fcntl.h>
#include <unistd.h>

#include "channel.h"
#include "tape.h"

#define RUN_PAGES 64
#define MAX_RUNS 8192
#define PAGE_IS_PRESENT ((uint64_t)1 << 63)

/* An open-addressed set of aligned runs of pages, with a bit for each page that has held a block. */
typedef struct {
    uint64_t number, pages;
} run_t;

static run_t *runs;
static size_t run_count;
static size_t page_bytes;
static int kernel_map = -1;

void page_map_open(void) {
    runs = own_memory(2 * MAX_RUNS * sizeof *runs, true);
    page_bytes = (size_t)getpagesize();
    kernel_map = open("/proc/self/pagemap", O_RDONLY | O_CLOEXEC);
}

void page_map_note(const void *block, size_t size) {
    uint64_t last = ((uintptr_t)block + size - 1) / page_bytes;
    for (uint64_t page = (uintptr_t)block / page_bytes; page <= last && run_count < MAX_RUNS; page++) {
        uint64_t number = page / RUN_PAGES;
        size_t at = (number * 0x9e3779b97f4a7c15 >> 32) % (2 * MAX_RUNS);
        while (runs[at].pages && runs[at].number != number) at = (at + 1) % (2 * MAX_RUNS);
        if (!runs[at].pages) run_count++;
        runs[at].number = number;
        runs[at].pages |= (uint64_t)1 << page % RUN_PAGES;
    }
}

static uint64_t resident_pages(const run_t *run) {
    uint64_t entries[RUN_PAGES], resident = 0;
    if (pread(kernel_map, entries, sizeof entries, (off_t)(run->number * sizeof entries)) != sizeof entries)
        return 0;
    for (int i = 0; i < RUN_PAGES; i++)
        if (entries[i] & PAGE_IS_PRESENT) resident |= (uint64_t)1 << i;
    return resident & run->pages;
}

void page_map_send(uint64_t calls, const size_t *sizes) {
    /* No map is better than one with parts missing. */
    if (kernel_map < 0 || run_count == MAX_RUNS) return;
    frame_begin(FRAME_PAGE_MAP);
    frame_put(calls);
    frame_put(page_bytes);
    frame_put(run_count);
    for (const run_t *run = runs; run < runs + 2 * MAX_RUNS; run++) {
        if (!run->pages) continue;
        frame_put(run->number * RUN_PAGES);
        frame_put(resident_pages(run));
    }
    for (size_t slot = 0; slot < tape.slot_count; slot++) {
        if (sizes[slot] == 0) continue;
        frame_put((uintptr_t)tape.slots[slot]);
        frame_put(sizes[slot]);
    }
    frame_end();
}
