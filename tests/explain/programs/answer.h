/* What the programs with a known answer share: a count of their own pages, a pool for the cure, and a server.
 *
 *     PROGRAM SCENE [SOCKET]     with SOCKET it serves, and each request is one call of the scene
 *     PROGRAM ask SOCKET COUNT
 *
 * With COUNT=1 it counts its pages, and with ANSWER=FILE it writes there what it knows its parts to be. With
 * CURE=apart, long-lived blocks come from a pool, and with CURE=trim it has the allocator give memory back at
 * its end. CURE=apart,trim does both. */
#pragma once

#include <fcntl.h>
#include <malloc.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#define MiB (1024 * 1024)
/* gcc would otherwise fold functions with the same code into one. */
#ifdef __clang__
#define SITE static __attribute__((noinline))
#else
#define SITE static __attribute__((noipa))
#endif
#define COUNTED_PAGES (1 << 17)

typedef struct {
    const char *name;
    void (*play)(void);
} scene_t;

typedef struct {
    uintptr_t number;
    int32_t asked, taken;
} page_t;

static page_t *pages;
static size_t page_bytes, header_bytes;
static bool keeps_apart;

static inline void *mapped(size_t bytes) {
    return mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

static inline int32_t overlap(uintptr_t page, uintptr_t start, size_t size) {
    uintptr_t from = start > page ? start : page;
    uintptr_t to = start + size < page + page_bytes ? start + size : page + page_bytes;
    return to > from ? (int32_t)(to - from) : 0;
}

/* `sign` is 1 for a new block, and -1 for one that is about to be freed. */
static inline void count(const void *block, size_t size, int sign) {
    if (!pages) return;
    uintptr_t start = (uintptr_t)block;
    size_t taken = malloc_usable_size((void *)block) + header_bytes;
    for (uintptr_t page = start & -page_bytes; page < start + taken; page += page_bytes) {
        size_t at = page / page_bytes % COUNTED_PAGES;
        while (pages[at].number && pages[at].number != page) at = (at + 1) % COUNTED_PAGES;
        pages[at].number = page;
        pages[at].asked += sign * overlap(page, start, size);
        pages[at].taken += sign * overlap(page, start, taken);
    }
}

static inline void *used(void *block, size_t size) {
    memset(block, 1, size);
    count(block, size, 1);
    return block;
}

static inline void *from_pool(size_t size) {
    static char *next = NULL;
    if (!next) next = (char *)mapped(256 * MiB);
    next += size;
    return memset(next - size, 1, size);
}

static inline size_t resident_bytes(void) {
    char text[4096] = "";
    int file = open("/proc/self/smaps_rollup", O_RDONLY);
    if (read(file, text, sizeof text - 1) < 0) abort();
    close(file);
    return 1024 * strtoull(strstr(text, "Rss:") + 4, NULL, 10);
}

static inline void write_answer(void) {
    size_t live = 0, overhead = 0, pinned = 0, retained = 0;
    for (page_t *page = pages; pages && page < pages + COUNTED_PAGES; page++) {
        unsigned char is_resident = 0;
        if (!page->number || mincore((void *)page->number, 1, &is_resident) != 0 || !(is_resident & 1))
            continue;
        live += page->asked;
        overhead += page->taken - page->asked;
        *(page->asked ? &pinned : &retained) += page_bytes - page->taken;
    }
    const char *path = getenv("ANSWER");
    if (!path) return;
    size_t total = resident_bytes();
    char text[512];
    int length =
        snprintf(text, sizeof text,
                 "{\"totalBytes\":%zu,\"liveBytes\":%zu,\"overheadBytes\":%zu,\"pinnedBytes\":%zu,"
                 "\"retainedBytes\":%zu,\"otherBytes\":%zu}",
                 total, live, overhead, pinned, retained, total - live - overhead - pinned - retained);
    int file = open(path, O_WRONLY | O_CREAT | O_TRUNC, 0600);
    if (write(file, text, length) != length) abort();
    close(file);
}

static inline int connected(const char *path, bool listens) {
    struct sockaddr_un address;
    memset(&address, 0, sizeof address);
    address.sun_family = AF_UNIX;
    strncpy(address.sun_path, path, sizeof address.sun_path - 1);
    int end = socket(AF_UNIX, SOCK_STREAM, 0);
    if (listens) unlink(path);
    if ((listens ? bind : connect)(end, (struct sockaddr *)&address, sizeof address) != 0) exit(1);
    if (listens) listen(end, 8);
    return end;
}

static inline int ask(const char *path, int requests) {
    int server = connected(path, false);
    for (char byte = 0; requests > 0; requests--)
        if (write(server, &byte, 1) != 1 || read(server, &byte, 1) != 1) return 1;
    return 0;
}

/* The answer is that after the first client. */
static inline void serve(const char *path, void (*play)(void)) {
    for (int listener = connected(path, true), clients = 0;;) {
        int client = accept(listener, NULL, NULL);
        if (client < 0) continue;
        for (char byte; read(client, &byte, 1) == 1;) {
            play();
            if (write(client, &byte, 1) != 1) break;
        }
        close(client);
        if (clients++ == 0) write_answer();
    }
}

#ifdef __cplusplus
extern "C" {
#endif
__attribute__((weak)) int mallctl(const char *, void *, size_t *, void *, size_t);
__attribute__((weak)) void mi_collect(bool);
__attribute__((weak)) void MallocExtension_ReleaseFreeMemory(void);
#ifdef __cplusplus
}
#endif

static inline void give_back(void) {
    if (mallctl)
        mallctl("arena.4096.purge", NULL, NULL, NULL, 0);
    else if (mi_collect)
        mi_collect(true);
    else if (MallocExtension_ReleaseFreeMemory)
        MallocExtension_ReleaseFreeMemory();
    else
        malloc_trim(0);
}

static inline int play_scene(int argc, char **argv, const scene_t *scenes) {
    if (strcmp(argv[1], "ask") == 0) return ask(argv[2], atoi(argv[3]));
    const char *cure = getenv("CURE") ? getenv("CURE") : "";
    keeps_apart = strstr(cure, "apart");
    page_bytes = getpagesize();
    /* Of the four allocators only glibc has headers, and it is the one whose smallest block is 24 bytes. */
    header_bytes = malloc_usable_size(malloc(1)) == 24 ? 8 : 0;
    if (getenv("COUNT")) pages = (page_t *)mapped(COUNTED_PAGES * sizeof *pages);
    while (strcmp(scenes->name, argv[1]) != 0) scenes++;
    if (argc > 2) serve(argv[2], scenes->play);
    scenes->play();
    if (strstr(cure, "trim")) give_back();
    write_answer();
    return 0;
}
