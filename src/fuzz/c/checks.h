typedef struct {
    unsigned char *address;
    size_t size;   /* as requested */
    size_t extent; /* what may be written; 0 unless the block is live */
    uint64_t seed; /* of the pattern that fills it */
} block_t;

static block_t blocks[BLOCKS];
static __thread uint64_t next_seed;

#define CHECKED static __attribute__((noinline, unused))
#define REQUIRE(condition, ...)                                                                              \
    do {                                                                                                     \
        if (condition) break;                                                                                \
        fprintf(stderr, "FAILED: " __VA_ARGS__);                                                             \
        fputc('\n', stderr);                                                                                 \
        _exit(1);                                                                                            \
    } while (0)

static unsigned char pattern(uint64_t seed, size_t offset) {
    uint64_t mixed = (seed + 1) * 0xd6e8feb86659fd93;
    uint64_t word = (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93 + offset / 8 * 0x9e3779b97f4a7c15;
    return (unsigned char)(word >> offset % 8 * 8);
}

/* Checks where a call put block n. An alignment of 0 means whatever malloc owes. */
static void admit(int n, void *address, size_t size, size_t alignment) {
    block_t *block = &blocks[n];
    /* Seeds run as they do in heapbench, since what a stray byte does can depend on its value. */
    *block = (block_t){address, size, 0, next_seed};
    next_seed += alignment || !size ? 2 : 1;
    if (size == 0) return;

    REQUIRE(address, "block %d: a request for %zu bytes returned NULL", n, size);
    if (!alignment) {
        for (alignment = ALIGNMENT; alignment > size && alignment > CLAIMED_ALIGNMENT;) alignment /= 2;
    }
    REQUIRE((uintptr_t)address % alignment == 0, "block %d at %p is not aligned to %zu", n, address,
            alignment);
    size_t extent = size;
#ifdef USABLE_SIZE
    extent = USABLE_SIZE(address);
    REQUIRE(extent >= size, "block %d has %zu bytes, but its usable size is %zu", n, size, extent);
    if (extent - size > 65536) extent = size + 65536;
#endif
#ifndef THREADS
    for (block_t *other = blocks; other < blocks + BLOCKS; other++) {
        uintptr_t start = (uintptr_t)address, other_start = (uintptr_t)other->address;
        REQUIRE(!other->extent || start + extent <= other_start || other_start + other->extent <= start,
                "block %d (%zu bytes at %p) overlaps block %d (%zu bytes at %p)", n, extent, address,
                (int)(other - blocks), other->extent, (void *)other->address);
    }
#endif
    block->extent = extent;
}

static void fill(int n) {
    for (size_t i = 0; i < blocks[n].extent; i++) blocks[n].address[i] = pattern(blocks[n].seed, i);
}

/* Checks that block n is as it was filled, before the allocator gets it back. */
static block_t release(int n) {
    block_t block = blocks[n];
    for (size_t i = 0; i < block.extent; i++)
        REQUIRE(block.address[i] == pattern(block.seed, i), "byte %zu of live block %d was overwritten", i,
                n);
    blocks[n].extent = 0;
    return block;
}

CHECKED void checked_malloc(int n, size_t size) {
    admit(n, MALLOC(size), size, 0);
    fill(n);
}

CHECKED void checked_free(int n) {
    FREE(release(n).address);
    next_seed++;
}

#ifdef CALLOC
CHECKED void checked_calloc(int n, size_t size) {
    admit(n, CALLOC(1, size), size, 0);
    for (size_t i = 0; i < size; i++)
        REQUIRE(blocks[n].address[i] == 0, "calloc left byte %zu of block %d not zeroed", i, n);
    fill(n);
}
#endif

#ifdef REALLOC
CHECKED void checked_realloc(int n, size_t size) {
    block_t old = release(n);
    admit(n, REALLOC(old.address, size), size, 0);
    for (size_t i = 0; i < size && i < old.size; i++)
        REQUIRE(blocks[n].address[i] == pattern(old.seed, i), "realloc lost byte %zu of block %d", i, n);
    fill(n);
}
#endif

#if defined(MEMALIGN) || defined(POSIX_MEMALIGN) || defined(ALIGNED_ALLOC)
CHECKED void checked_memalign(int n, size_t alignment, size_t size) {
    void *address;
#if defined(MEMALIGN)
    address = MEMALIGN(alignment, size);
#elif defined(POSIX_MEMALIGN)
    if (POSIX_MEMALIGN(&address, alignment, size) != 0) address = NULL;
#else
    address = ALIGNED_ALLOC(alignment, (size + alignment - 1) & -alignment);
#endif
    admit(n, address, size, alignment);
    fill(n);
}
#endif
