typedef struct {
    unsigned char *address;
    size_t size;      /* as requested */
    size_t extent;    /* what may be written; 0 unless the block is live */
    uint64_t seed;    /* of the pattern that fills it */
    size_t alignment; /* as requested, or 0 */
} block_t;

static block_t blocks[BLOCKS];
static __thread uint64_t next_seed;

#ifdef HOLDS
#define CALL(statement) (enter_call(), statement, leave_call())
#else
#define CALL(statement) statement
#endif
#ifndef SIZE
#define SIZE(size) size
#endif

/* Of a block larger than CHECKED_BYTES, only so many bytes and the last are checked. */
static size_t next_byte(size_t offset, size_t end) {
    return offset + 1 < CHECKED_BYTES || offset + 1 >= end ? offset + 1 : end - 1;
}

static unsigned char pattern(uint64_t seed, size_t offset) {
    uint64_t mixed = (seed + 1) * 0xd6e8feb86659fd93;
    uint64_t word = (mixed ^ mixed >> 32) * 0xd6e8feb86659fd93 + offset / 8 * 0x9e3779b97f4a7c15;
    return (unsigned char)(word >> offset % 8 * 8);
}

/* Checks where a call put block n. An alignment of 0 means whatever malloc owes. */
static void admit(int n, void *address, size_t size, size_t alignment, int has_usable_size) {
    block_t *block = &blocks[n];
    /* Seeds run as they do in heapbench, since what a stray byte does can depend on its value. */
    *block = (block_t){address, size, 0, next_seed, alignment};
    next_seed += alignment || !size ? 2 : 1;
    if (size == 0 || (!address && may_refuse)) return;

    REQUIRE(address, "block %d: a request for %zu bytes returned NULL", n, size);
    if (!alignment) {
        for (alignment = ALIGNMENT; alignment > size && alignment > CLAIMED_ALIGNMENT;) alignment /= 2;
    }
    REQUIRE((uintptr_t)address % alignment == 0, "block %d at %p is not aligned to %zu", n, address,
            alignment);
    size_t extent = size;
    (void)has_usable_size;
#ifdef USABLE_SIZE
    if (has_usable_size) extent = USABLE_SIZE(address);
    REQUIRE(extent >= size, "block %d has %zu bytes, but its usable size is %zu", n, size, extent);
    if (extent - size > 65536) extent = size + 65536;
#endif
#ifndef TOGETHER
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
    for (size_t i = 0; i < blocks[n].extent; i = next_byte(i, blocks[n].extent))
        blocks[n].address[i] = pattern(blocks[n].seed, i);
}

/* Checks that block n is as it was filled, before the allocator gets it back. */
static block_t release(int n) {
    block_t block = blocks[n];
    for (size_t i = 0; i < block.extent; i = next_byte(i, block.extent))
        REQUIRE(block.address[i] == pattern(block.seed, i), "byte %zu of live block %d was overwritten", i,
                n);
    blocks[n].extent = 0;
    return block;
}

/* Takes block n by `call`, which may use `size`. */
#define TAKE(n, asked, alignment, has_usable_size, call)                                                     \
    do {                                                                                                     \
        size_t size = SIZE(asked);                                                                           \
        void *address;                                                                                       \
        CALL(address = call);                                                                                \
        admit(n, address, size, alignment, has_usable_size);                                                 \
        fill(n);                                                                                             \
    } while (0)

/* Gives block n back by `call`, which may use `block`. */
#define GIVE_BACK(n, call)                                                                                   \
    do {                                                                                                     \
        block_t block = release(n);                                                                          \
        if (block.address || !may_refuse) CALL(call);                                                        \
        next_seed++;                                                                                         \
    } while (0)

CHECKED void checked_malloc(int n, size_t asked) {
    TAKE(n, asked, 0, 1, MALLOC(size));
}

CHECKED void checked_free(int n) {
    GIVE_BACK(n, FREE(block.address));
}

/* It may be refused, but what is granted must have both of its ends. */
CHECKED void attempt_malloc(size_t size) {
    volatile char *block;
    CALL(block = MALLOC(size));
    if (!block) return;
    REQUIRE(size >> 48 == 0, "a request for %zu bytes was granted", size);
#ifdef USABLE_SIZE
    REQUIRE(USABLE_SIZE((void *)block) >= size, "a request for %zu bytes got fewer", size);
#endif
    block[0] = block[size - 1] = 1;
    FREE((void *)block);
}

#ifdef CALLOC
CHECKED void checked_calloc(int n, size_t asked) {
    size_t size = SIZE(asked);
    void *address;
    CALL(address = CALLOC(1, size));
    admit(n, address, size, 0, 1);
    for (size_t i = 0; address && i < size; i = next_byte(i, size))
        REQUIRE(blocks[n].address[i] == 0, "calloc left byte %zu of block %d not zeroed", i, n);
    fill(n);
}
#endif

#ifdef REALLOC
CHECKED void checked_realloc(int n, size_t asked) {
    size_t size = SIZE(asked);
    block_t old = release(n);
    void *address;
    CALL(address = REALLOC(old.address, size));
    if (!address && may_refuse) {
        blocks[n] = old;
        return;
    }
    admit(n, address, size, 0, 1);
    for (size_t i = 0; old.extent && i < size && i < old.size && i < CHECKED_BYTES; i++)
        REQUIRE(blocks[n].address[i] == pattern(old.seed, i), "realloc lost byte %zu of block %d", i, n);
    fill(n);
}
#endif

#ifdef POSIX_MEMALIGN
CHECKED void *by_posix_memalign(size_t alignment, size_t size) {
    void *address;
    return POSIX_MEMALIGN(&address, alignment, size) == 0 ? address : NULL;
}
#endif

#if defined(MEMALIGN) || defined(POSIX_MEMALIGN) || defined(ALIGNED_ALLOC)
CHECKED void checked_memalign(int n, size_t alignment, size_t asked) {
#if defined(MEMALIGN)
    TAKE(n, asked, alignment, 1, MEMALIGN(alignment, size));
#elif defined(POSIX_MEMALIGN)
    TAKE(n, asked, alignment, 1, by_posix_memalign(alignment, size));
#else
    TAKE(n, asked, alignment, 1, ALIGNED_ALLOC(alignment, (size + alignment - 1) & -alignment));
#endif
}
#endif
