// A plain pool, as a program would have: each slab holds one size, and freed blocks are reused.
#include "apart.h"

#include <sched.h>
#include <sys/mman.h>

#include "ledger.h"

enum { GRAIN = 16, SLAB_BYTES = 64 * 1024, SIZES = SLAB_BYTES / GRAIN + 1, MOST_FINGERPRINTS = 4096 };

typedef struct {
    void *freed;
    char *next, *end;
} pool_t;

char *apart_region;

static pool_t *pools;
static uint32_t *slab_sizes;
static size_t slab_count;
static uint64_t *wanted;
static size_t wanted_count;
static atomic_flag lock;

void apart_start(const char *fingerprints) {
    wanted = ledger_take(MOST_FINGERPRINTS * sizeof *wanted);
    for (const char *c = fingerprints; *c && wanted_count < MOST_FINGERPRINTS - 1; c++) {
        if (*c == ',')
            wanted_count++;
        else
            wanted[wanted_count] = wanted[wanted_count] << 4 | (*c <= '9' ? *c - '0' : *c - 'a' + 10);
    }
    wanted_count++;
    pools = ledger_take(SIZES * sizeof *pools);
    slab_sizes = ledger_take(APART_REGION_BYTES / SLAB_BYTES * sizeof *slab_sizes);
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
    char *region = mmap(NULL, APART_REGION_BYTES, PROT_READ | PROT_WRITE, flags, -1, 0);
    if (region != MAP_FAILED) apart_region = region;
}

bool apart_wants(uint64_t fingerprint) {
    for (size_t i = 0; apart_region && i < wanted_count; i++)
        if (wanted[i] == fingerprint) return true;
    return false;
}

void apart_after_fork(void) {
    atomic_flag_clear(&lock);
}

static void acquire(void) {
    while (atomic_flag_test_and_set(&lock)) sched_yield();
}

// To a sixteenth of the size at most, so that blocks of many sizes share few slabs.
static size_t rounded(size_t size) {
    size_t step = size <= 16 * GRAIN ? GRAIN : (size_t)1 << (59 - __builtin_clzll(size - 1));
    return size ? (size + step - 1) & -step : GRAIN;
}

void *apart_allocate(size_t size) {
    if (size > SLAB_BYTES) return NULL;
    size = rounded(size);
    pool_t *pool = &pools[size / GRAIN];
    acquire();
    void *block = pool->freed;
    if (block) {
        pool->freed = *(void **)block;
    } else if ((size_t)(pool->end - pool->next) >= size) {
        block = pool->next;
        pool->next += size;
    } else if (slab_count < APART_REGION_BYTES / SLAB_BYTES) {
        block = apart_region + slab_count * SLAB_BYTES;
        slab_sizes[slab_count++] = size;
        *pool = (pool_t){NULL, (char *)block + size, (char *)block + SLAB_BYTES};
    }
    atomic_flag_clear(&lock);
    return block;
}

size_t apart_usable_size(void *block) {
    return slab_sizes[((char *)block - apart_region) / SLAB_BYTES];
}

void apart_free(void *block) {
    pool_t *pool = &pools[apart_usable_size(block) / GRAIN];
    acquire();
    *(void **)block = pool->freed;
    pool->freed = block;
    atomic_flag_clear(&lock);
}
