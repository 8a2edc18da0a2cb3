// The live blocks of one process. ../ledger.ts reads it through /proc, and has these numbers too.
//
// A block's record is found from its address alone, so no thread waits for another. The memory is private, so
// a forked child inherits the ledger as it does the heap.
#pragma once

#include <stdatomic.h>

#include "../../trace/record/c/hooks.h"

enum { PAGE_SHIFT = 12, CHUNK_SHIFT = 24, CHUNK_PAGES = 1 << (CHUNK_SHIFT - PAGE_SHIFT) };
enum { MOST_SITES = 1 << 16, STACK_FRAMES = 16, STRIPES = 8, ALIGNMENTS = 16 };
// At most one block of this size or more can start on a page.
enum { LARGE_BYTES = 1 << PAGE_SHIFT };
enum { LEDGER_FULL = 1, LEDGER_PARTLY_REDIRECTED = 2 };

// What is known of 16 MiB of addresses.
typedef struct {
    _Atomic uint64_t held[CHUNK_PAGES / 64]; // a bit for each page that a block has been on
    uint64_t has_odd_blocks;
    uint64_t padding[447];
    _Atomic uint64_t tallies[CHUNK_PAGES]; // of small blocks, 16 bits each: bytes asked, bytes taken, starts
    struct {
        uint32_t size_low;
        uint16_t size_high, alignment_log2;
        uint32_t slack;
        uint16_t offset, site;
    } large[CHUNK_PAGES];
    // By address over 16, and apart for those that are only aligned to 8: site, log2 of alignment, size.
    uint32_t small[2][1 << (CHUNK_SHIFT - 4)];
} chunk_t;

typedef struct {
    uint64_t fingerprint; // the same in every run of the program
    uint64_t hash;        // of the frames
    uint32_t is_kept_apart, depth;
    uint64_t frames[STACK_FRAMES]; // return addresses, innermost first, and then 0
    int32_t places[STACK_FRAMES];  // where on the stack they were first seen, in words
} site_t;

typedef struct {
    uint64_t magic[2];
    _Atomic uint64_t frozen; // set by heapbench while it reads, to hold up every call
    uint64_t flags;
    char *start, *end;     // all of the watcher's own memory
    void *supplier;        // an address in the library that supplies malloc
    uint64_t header_bytes; // the least gap between two blocks
    _Atomic uint64_t chunk_count;
    uint32_t *chunk_numbers; // the address over 16 MiB, plus 1
    chunk_t *chunks;
    _Atomic uint64_t site_count;
    site_t *sites;
    _Atomic uint64_t (*small_bytes)[MOST_SITES]; // by stripe and site. A stripe alone may be under 0
    uint32_t (*usable_bytes)[LARGE_BYTES];       // by log2 of alignment and size, as first seen
} ledger_t;

extern ledger_t ledger;

// A site of 0 stands for no block.
typedef struct {
    size_t size;
    uint32_t site, alignment_log2;
} record_t;

bool ledger_open(void);
// Zeroed memory that heapbench leaves out of the process's total. Only while it starts.
void *ledger_take(size_t bytes);

// Starts to bring the record of a small block into the cache. False if the block may not be a small one.
bool ledger_fetch_small(const void *block);
record_t ledger_find(const void *block);
void ledger_add(void *block, record_t record);
void ledger_remove(const void *block, record_t record);
// These pages now belong to something else than the heap.
void ledger_forget_pages(const void *start, size_t bytes);

// Whether such a small block can be added without asking the allocator about it.
static inline bool ledger_knows_rounding(record_t record) {
    return ledger.usable_bytes[record.alignment_log2][record.size];
}

// glibc has it from 2.32.
extern char __libc_single_threaded __attribute__((weak));

static inline bool is_single_threaded(void) {
    return &__libc_single_threaded && __libc_single_threaded;
}

static inline uint64_t mix(uint64_t hash, uint64_t word) {
    hash = (hash ^ word) * 0x9e3779b97f4a7c15;
    return hash ^ hash >> 29;
}
