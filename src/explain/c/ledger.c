#include "ledger.h"

#include <errno.h>
#include <sys/mman.h>
#include <sys/resource.h>

#include "supplier.h"

enum { ADDRESS_BITS = 48, MOST_CHUNKS = 1 << 15, SIZE_BITS = PAGE_SHIFT, SITE_SHIFT = 16 };
enum { PAGE_BYTES = 1 << PAGE_SHIFT, LARGEST_PAGE_BYTES = 64 * 1024, TABLES_BYTES = 64 << 20 };
// A wider gap between neighbours is free memory, and no header.
enum { MOST_HEADER_BYTES = 64 };

ledger_t ledger = {.header_bytes = MOST_HEADER_BYTES + 1};

static uint16_t *directory; // by address over 16 MiB: the index of its chunk, plus 1
static size_t most_chunks;
static char *untaken;
static _Atomic uint32_t thread_count;
static THREAD_LOCAL uint32_t thread;
static THREAD_LOCAL uintptr_t previous_end;

static bool make_writable(void *start, size_t bytes) {
    uintptr_t first = (uintptr_t)start & -(uintptr_t)LARGEST_PAGE_BYTES;
    return mprotect((void *)first, (uintptr_t)start + bytes - first, PROT_READ | PROT_WRITE) == 0;
}

void *ledger_take(size_t bytes) {
    char *memory = untaken;
    untaken += (bytes + LARGEST_PAGE_BYTES - 1) & -(size_t)LARGEST_PAGE_BYTES;
    return memory;
}

// Addresses are reserved without access, so that neither mlockall nor strict overcommit pays for them. The
// closed ends keep the kernel from joining a mapping of the program's to ours.
bool ledger_open(void) {
    struct rlimit limit;
    size_t allowed = getrlimit(RLIMIT_AS, &limit) == 0 ? limit.rlim_cur / 4 : SIZE_MAX;
    for (most_chunks = MOST_CHUNKS; most_chunks > 0; most_chunks /= 2) {
        size_t bytes = TABLES_BYTES + most_chunks * sizeof(chunk_t) + 4 * LARGEST_PAGE_BYTES;
        if (bytes > allowed) continue;
        char *start = mmap(NULL, bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
        if (start == MAP_FAILED) continue;
        ledger.start = start;
        ledger.end = start + bytes;
        madvise(start, bytes, MADV_DONTDUMP);
        madvise(start, bytes, MADV_NOHUGEPAGE);
        untaken = (char *)((uintptr_t)(start + 2 * LARGEST_PAGE_BYTES) & -(uintptr_t)LARGEST_PAGE_BYTES);
        if (!make_writable(untaken, TABLES_BYTES)) return false;
        ledger.chunks = (chunk_t *)(untaken + TABLES_BYTES);
        directory = ledger_take(sizeof *directory << (ADDRESS_BITS - CHUNK_SHIFT));
        ledger.chunk_numbers = ledger_take(MOST_CHUNKS * sizeof *ledger.chunk_numbers);
        ledger.small_bytes = ledger_take(STRIPES * sizeof *ledger.small_bytes);
        ledger.usable_bytes = ledger_take(ALIGNMENTS * sizeof *ledger.usable_bytes);
        return true;
    }
    return false;
}

// Without the tag that arm64 may keep in the top byte.
static inline uintptr_t address_of(const void *block) {
    return (uintptr_t)block & ((1ull << ADDRESS_BITS) - 1);
}

static inline size_t page_in_chunk(uintptr_t address) {
    return (address >> PAGE_SHIFT) % CHUNK_PAGES;
}

static inline chunk_t *existing_chunk(uintptr_t address) {
    uint16_t entry = __atomic_load_n(&directory[address >> CHUNK_SHIFT], __ATOMIC_ACQUIRE);
    return entry ? &ledger.chunks[entry - 1] : NULL;
}

static __attribute__((noinline)) chunk_t *new_chunk(uintptr_t address) {
    if (ledger.flags & LEDGER_FULL) return NULL;
    int saved = errno;
    uint64_t index = ledger.chunk_count++;
    uint16_t none = 0;
    if (index >= most_chunks || !make_writable(&ledger.chunks[index], sizeof(chunk_t)))
        ledger.flags |= LEDGER_FULL;
    else if (__atomic_compare_exchange_n(&directory[address >> CHUNK_SHIFT], &none, index + 1, false,
                                         __ATOMIC_RELEASE, __ATOMIC_RELAXED))
        ledger.chunk_numbers[index] = (address >> CHUNK_SHIFT) + 1;
    errno = saved;
    return existing_chunk(address);
}

static inline chunk_t *chunk_for(uintptr_t address) {
    chunk_t *chunk = existing_chunk(address);
    return chunk ? chunk : new_chunk(address);
}

static inline uint32_t *small_entry(chunk_t *chunk, uintptr_t address) {
    return &chunk->small[address >> 3 & 1][address % (1 << CHUNK_SHIFT) >> 4];
}

static inline void add_to(_Atomic uint64_t *counter, uint64_t change) {
    if (is_single_threaded())
        *(uint64_t *)counter += change;
    else
        atomic_fetch_add_explicit(counter, change, memory_order_relaxed);
}

// A word of the bitmap at a time.
static void mark_pages(uintptr_t start, size_t bytes, bool is_held) {
    uintptr_t last = (start + bytes - 1) >> PAGE_SHIFT;
    for (uintptr_t page = start >> PAGE_SHIFT; page <= last; page = (page | 63) + 1) {
        chunk_t *chunk = is_held ? chunk_for(page << PAGE_SHIFT) : existing_chunk(page << PAGE_SHIFT);
        if (!chunk) {
            page |= CHUNK_PAGES - 1;
            continue;
        }
        uint64_t bits = ~0ull << page % 64 & (last < (page | 63) ? ~0ull >> (63 - last % 64) : ~0ull);
        _Atomic uint64_t *word = &chunk->held[page % CHUNK_PAGES / 64];
        if (!is_held)
            *word &= ~bits;
        else if (~atomic_load_explicit(word, memory_order_relaxed) & bits)
            *word |= bits;
    }
}

void ledger_forget_pages(const void *start, size_t bytes) {
    if (directory && bytes && ((uintptr_t)start + bytes) >> ADDRESS_BITS == 0)
        mark_pages((uintptr_t)start, bytes, false);
}

static inline size_t smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

static __attribute__((noinline)) void tally_across(uintptr_t address, uint64_t size, size_t usable,
                                                   uint64_t sign) {
    if (sign == 1) mark_pages(address, usable, true);
    chunk_t *chunk;
    for (uint64_t starts = 1; usable && (chunk = existing_chunk(address)); starts = 0) {
        size_t room = PAGE_BYTES - address % PAGE_BYTES;
        size_t asked = smaller(size, room), taken = smaller(usable, room);
        add_to(&chunk->tallies[page_in_chunk(address)], sign * (asked | taken << 16 | starts << 32));
        size -= asked, usable -= taken, address += room;
    }
}

// `sign` is 1 or -1.
static inline __attribute__((always_inline)) void tally_small(chunk_t *chunk, uintptr_t address,
                                                              record_t record, size_t usable, uint64_t sign) {
    if (!thread) thread = ++thread_count;
    add_to(&ledger.small_bytes[thread % STRIPES][record.site], sign * record.size);
    _Atomic uint64_t *tally = &chunk->tallies[page_in_chunk(address)];
    bool is_marked = sign != 1 || atomic_load_explicit(tally, memory_order_relaxed);
    if (is_marked && address % PAGE_BYTES + usable <= PAGE_BYTES)
        add_to(tally, sign * (record.size | usable << 16 | 1ull << 32));
    else
        tally_across(address, record.size, usable, sign);
}

static size_t usable_size(void *block, size_t size) {
    size_t usable = supplier_usable_size(block);
    return usable > size ? usable : size ? size : 1;
}

// Asked once for each size, which also makes a block's removal undo just what its addition did.
static inline size_t usable_small(void *block, record_t record) {
    uint32_t *known = &ledger.usable_bytes[record.alignment_log2][record.size], none = 0;
    if (!*known)
        __atomic_compare_exchange_n(known, &none, usable_size(block, record.size), false, __ATOMIC_RELAXED,
                                    __ATOMIC_RELAXED);
    return *known;
}

bool ledger_fetch_small(const void *block) {
    uintptr_t address = address_of(block);
    chunk_t *chunk = existing_chunk(address);
    if (!chunk) return false;
    __builtin_prefetch(small_entry(chunk, address), 1);
    typeof(*chunk->large) *large = &chunk->large[page_in_chunk(address)];
    return !large->site || large->offset != address % PAGE_BYTES;
}

record_t ledger_find(const void *block) {
    uintptr_t address = address_of(block);
    chunk_t *chunk = existing_chunk(address);
    if (!chunk) return (record_t){0};
    uint32_t entry = *small_entry(chunk, address);
    if (entry) return (record_t){entry % LARGE_BYTES, entry >> SITE_SHIFT, (entry >> SIZE_BITS) % ALIGNMENTS};
    typeof(*chunk->large) *large = &chunk->large[page_in_chunk(address)];
    if (large->offset != address % PAGE_BYTES) return (record_t){0};
    return (record_t){(size_t)large->size_high << 32 | large->size_low, large->site, large->alignment_log2};
}

void ledger_add(void *block, record_t record) {
    uintptr_t address = address_of(block);
    chunk_t *chunk = chunk_for(address);
    if (!chunk) return;
    if (record.size >= LARGE_BYTES) {
        size_t usable = usable_size(block, record.size);
        mark_pages(address, usable, true);
        chunk->large[page_in_chunk(address)] =
            (typeof(*chunk->large)){record.size,           record.size >> 32,
                                    record.alignment_log2, smaller(usable - record.size, UINT32_MAX),
                                    address % PAGE_BYTES,  record.site};
        return;
    }
    uint32_t *entry = small_entry(chunk, address);
    // It was freed by a call that is not watched.
    if (*entry) ledger_remove(block, ledger_find(block));
    size_t usable = usable_small(block, record);
    if (address & 8 && !chunk->has_odd_blocks) chunk->has_odd_blocks = true;
    *entry = record.site << SITE_SHIFT | record.alignment_log2 << SIZE_BITS | record.size;
    tally_small(chunk, address, record, usable, 1);
    if (address - previous_end < ledger.header_bytes) ledger.header_bytes = address - previous_end;
    previous_end = address + usable;
}

void ledger_remove(const void *block, record_t record) {
    uintptr_t address = address_of(block);
    chunk_t *chunk = existing_chunk(address);
    previous_end = 0;
    if (record.size >= LARGE_BYTES) {
        chunk->large[page_in_chunk(address)].site = 0;
        return;
    }
    *small_entry(chunk, address) = 0;
    tally_small(chunk, address, record, ledger.usable_bytes[record.alignment_log2][record.size], -1);
}
