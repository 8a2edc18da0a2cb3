/* Programs whose memory has one known cause. See answer.h. */
#include <pthread.h>
#include <signal.h>
#include <sys/wait.h>

#include "answer.h"

/* Every site goes through it, at one depth of the stack. */
SITE void *xmalloc(size_t size) {
    void *block = malloc(size);
    if (!block) abort();
    return block;
}

static void discard(void *block, size_t size) {
    count(block, size, -1);
    free(block);
}

SITE void *load_row(size_t size) {
    return used(xmalloc(size), size);
}

SITE void *read_line(size_t size) {
    return used(xmalloc(size), size);
}

SITE void *intern_name(size_t size) {
    return keeps_apart ? from_pool(size) : used(xmalloc(size), size);
}

SITE void *new_flag(size_t size) {
    return used(xmalloc(size), size);
}

SITE void *log_request(size_t size) {
    return used(xmalloc(size), size);
}

SITE void *cache_entry(size_t size) {
    return used(xmalloc(size), size);
}

static void rows(void) {
    for (int i = 0; i < 60000; i++) load_row(200 + i % 1500);
    for (int i = 0; i < 100000; i++) read_line(64);
}

static void flags(void) {
    for (int i = 0; i < 3000000; i++) new_flag(1);
    for (int i = 0; i < 1000; i++) load_row(2048);
}

/* Of `total` blocks, one in `period` is a name that stays. The lines go at the end. */
static void read_lines(int total, size_t size, int period) {
    void *lines = NULL;
    for (int i = 1; i <= total; i++) {
        void **block = i % period ? read_line(size) : intern_name(size);
        if (i % period) *block = lines, lines = block;
    }
    for (void *next; lines; lines = next) next = *(void **)lines, discard(lines, size);
}

static void names(void) {
    for (int i = 0; i < 4000; i++) load_row(1024);
    read_lines(1000000, 64, 50);
}

/* A survivor in every few MiB keeps each allocator from dropping its whole heap. */
static void burst(void) {
    read_lines(64000, 1000, 2000);
}

static void mapping(void) {
    /* The mapping takes the addresses that glibc had for the block. */
    discard(load_row(8 * MiB), 8 * MiB);
    for (int i = 0; i < 48; i++) memset(mapped(MiB), 1, MiB);
    for (size_t at = 0; pages && at < COUNTED_PAGES && header_bytes; at++)
        if (pages[at].number) pages[at].number = 0;
}

static void scratch_work(void) {
    read_lines(199, 1000, 200);
}

static void leak(void) {
    scratch_work();
    log_request(20000);
}

static void cache_of(unsigned capacity, unsigned key) {
    static void *entries[4096];
    scratch_work();
    if (entries[key % capacity]) discard(entries[key % capacity], 20000);
    entries[key % capacity] = cache_entry(20000);
}

static unsigned requests;

static void small_cache(void) {
    cache_of(600, requests++);
}

/* It takes several loads of 1,000 requests to fill. */
static void large_cache(void) {
    cache_of(3500, requests++);
}

/* It fills ever more slowly. */
static void random_cache(void) {
    cache_of(4096, rand_r(&requests));
}

static void spike(void) {
    void *block = load_row(64 * MiB);
    discard(block, 64 * MiB);
}

static void untouched(void) {
    xmalloc(512 * MiB);
    load_row(8 * MiB);
}

static void crash(void) {
    rows();
    raise(SIGSEGV);
}

static void killed(void) {
    rows();
    sleep(2);
    raise(SIGKILL);
}

static void replaced(void) {
    rows();
    execlp("true", "true", NULL);
}

static void waiting(void) {
    rows();
    close(open("ready", O_WRONLY | O_CREAT, 0600));
    for (;;) pause();
}

/* Three workers share the rows, and have 16 MiB each of their own. */
static void workers(void) {
    rows();
    for (int i = 0; i < 3; i++) {
        if (fork()) continue;
        cache_entry(16 * MiB);
        usleep(500000);
        _exit(0);
    }
    while (wait(NULL) > 0) continue;
}

static void *churn(void *shared) {
    for (unsigned i = 0, seed = (uintptr_t)&i; i < 200000; i++) {
        void **slot = (void **)shared + rand_r(&seed) % 1000;
        void *block = realloc(calloc(1, 1 + rand_r(&seed) % 100), 1 + rand_r(&seed) % 6000);
        free(__atomic_exchange_n(slot, block, __ATOMIC_SEQ_CST));
    }
    for (int i = 0; i < 10000; i++) memset(xmalloc(400), 1, 400);
    return NULL;
}

/* They free each other's blocks, and leave 16,000,000 bytes. */
static void threads(void) {
    static void *shared[1000];
    pthread_t all[4];
    for (int i = 0; i < 4; i++) pthread_create(&all[i], NULL, churn, shared);
    for (int i = 0; i < 4; i++) pthread_join(all[i], NULL);
    for (int i = 0; i < 1000; i++) free(shared[i]);
}

/* BLOCKS stay live, and each is replaced ROUNDS times. */
static void many(void) {
    size_t blocks = atol(getenv("BLOCKS"));
    void **all = mapped(blocks * sizeof *all);
    for (int round = atoi(getenv("ROUNDS")); round >= 0; round--)
        for (size_t i = 0; i < blocks; i++) free(all[i]), all[i] = load_row(24);
}

int main(int argc, char **argv) {
    static const scene_t scenes[] = {
        {"rows", rows},
        {"flags", flags},
        {"names", names},
        {"burst", burst},
        {"mapping", mapping},
        {"leak", leak},
        {"small-cache", small_cache},
        {"large-cache", large_cache},
        {"random-cache", random_cache},
        {"spike", spike},
        {"untouched", untouched},
        {"crash", crash},
        {"killed", killed},
        {"replaced", replaced},
        {"waiting", waiting},
        {"workers", workers},
        {"threads", threads},
        {"many", many},
    };
    return play_scene(argc, argv, scenes);
}
