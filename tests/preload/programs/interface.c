/* Holds every function of the replacement interface to glibc's rules. It prints each rule that is broken. */
#include <dlfcn.h>
#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define EXPECT(condition) ((condition) ? 0 : printf("line %d: %s\n", __LINE__, #condition))
#define FAILS(call, error) (errno = 0, EXPECT(!(call) && errno == error))

/* Out of the compiler's sight, which would warn. */
static volatile size_t huge = SIZE_MAX - 8;
static void *(*volatile resize)(void *, size_t) = realloc;

static bool holds(const unsigned char *block, int byte, size_t size) {
    for (size_t i = 0; i < size; i++)
        if (block[i] != byte) return false;
    return true;
}

static void zero_sizes(void) {
    void *first = malloc(0), *second = malloc(0), *zeroed = calloc(0, 0);
    EXPECT(first && second && zeroed && first != second);
    free(first), free(zeroed), free(NULL);
    EXPECT(realloc(second, 0) == NULL);
    EXPECT(malloc_usable_size(NULL) == 0);
}

static void failures(void) {
    void *block = memset(malloc(40), 7, 40), *untouched = &block;
    FAILS(malloc(huge), ENOMEM);
    FAILS(malloc(huge / 8), ENOMEM);
    FAILS(calloc(huge / 2, 4), ENOMEM);
    FAILS(resize(block, huge), ENOMEM);
    FAILS(reallocarray(NULL, huge / 2, 4), ENOMEM);
    FAILS(memalign(64, huge), ENOMEM);
    FAILS(memalign(huge, 8), EINVAL);
    FAILS(pvalloc(huge), ENOMEM);
    EXPECT(posix_memalign(&untouched, 24, 8) == EINVAL && posix_memalign(&untouched, 4, 8) == EINVAL);
    EXPECT(posix_memalign(&untouched, 64, huge) == ENOMEM && untouched == &block);
    EXPECT(holds(block, 7, 40));
    errno = EDOM;
    free(block);
    EXPECT(errno == EDOM);
}

/* Uses all of a block, grows it, shrinks it and frees it. */
static void exercise(void *block, size_t alignment, size_t size) {
    EXPECT(block && (uintptr_t)block % alignment == 0 && malloc_usable_size(block) >= size);
    memset(block, 0xa5, malloc_usable_size(block));
    block = realloc(block, 3 * size + 100);
    EXPECT(holds(block, 0xa5, size) && malloc_usable_size(block) >= 3 * size + 100);
    block = reallocarray(block, 1, size / 4 + 1);
    EXPECT(holds(block, 0xa5, size / 4 + 1));
    free(block);
}

static void every_way_to_allocate(void) {
    size_t page = getpagesize();
    for (size_t size = 1; size < 200000; size = size * 7 + 1) {
        exercise(malloc(size), size < 16 ? 1 : 16, size);
        exercise(valloc(size), page, size);
        exercise(pvalloc(size), page, page);
        exercise(memalign(48, size), 64, size);
        void *zeroed = calloc(size, 1);
        EXPECT(holds(zeroed, 0, size));
        exercise(zeroed, 1, size);
        for (size_t alignment = 8; alignment <= 1 << 18; alignment *= 2) {
            void *block = NULL;
            EXPECT(posix_memalign(&block, alignment, size) == 0);
            exercise(block, alignment, size);
            exercise(aligned_alloc(alignment, size), alignment, size);
        }
    }
}

/* No bytes in or around an ordinary block may make it pass for an aligned one. */
static void lookalikes(void) {
    enum { BLOCKS = 200, BYTES = 128 };
    char *aligned = memalign(256, 1), *blocks[BLOCKS], header[16];
    memcpy(header, (void *)((uintptr_t)aligned - sizeof header), sizeof header);
    for (int i = 0; i < BLOCKS; i++) {
        blocks[i] = malloc(BYTES);
        for (int at = 0; at < BYTES; at += sizeof header) memcpy(blocks[i] + at, header, sizeof header);
    }
    for (int i = 0; i < BLOCKS; i++) EXPECT(malloc_usable_size(blocks[i]) >= BYTES), free(blocks[i]);
    free(aligned);
}

static void *before_constructors;

static void allocate_early(void) {
    before_constructors = memset(malloc(100), 3, 100);
    /* Past the first 32 keys, pthread_setspecific allocates. */
    pthread_key_t key;
    for (int i = 0; i < 40; i++) pthread_key_create(&key, NULL);
}
__attribute__((section(".preinit_array"), used)) static void (*early)(void) = allocate_early;

/* stdio flushes its streams after every exit handler and destructor. */
static ssize_t write_at_the_very_end(void *cookie, const char *text, size_t size) {
    char *copy = strndup(text, size);
    ssize_t written = write(STDOUT_FILENO, copy, size);
    free(copy), free(cookie);
    return written;
}

int main(void) {
    EXPECT(holds(before_constructors, 3, 100));
    exercise(before_constructors, 16, 100);
    zero_sizes();
    failures();
    every_way_to_allocate();
    lookalikes();
    Dl_info place;
    dladdr(dlsym(RTLD_DEFAULT, "malloc"), &place);
    /* glibc's heap is idle unless it is the allocator. */
    void *probe = malloc(100000);
    fprintf(stderr, "%s, glibc %s\n", basename(place.dli_fname),
            mallinfo2().uordblks >= 100000 ? "busy" : "idle");
    free(probe);
    fflush(stdout);
    fputs("done\n", fopencookie(malloc(10), "w", (cookie_io_functions_t){.write = write_at_the_very_end}));
}
