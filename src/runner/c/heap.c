#include "heap.h"

#include <dlfcn.h>
#include <string.h>
#include <sys/stat.h>

#include "channel.h"

_Static_assert(offsetof(allocator_t, name) == TABLE_FUNCTIONS * sizeof(void *),
               "the table's functions come first");
_Static_assert(sizeof(allocator_t) == 192 && sizeof(allocator_stats_t) == 72,
               "the interface's layout is fixed");

heap_t heap;

/* The floor: an allocator that does nothing, to show what the harness itself costs. */
static __thread _Alignas(64) char floor_block[64];

static void *floor_malloc(size_t size) {
    (void)size;
    return floor_block;
}

static void *floor_realloc(void *block, size_t size) {
    (void)block, (void)size;
    return floor_block;
}

static void *floor_pair(size_t first, size_t second) {
    (void)first, (void)second;
    return floor_block;
}

static void floor_free(void *block) {
    (void)block;
}

static void *function_slot(int index) {
    void *const others[] = {&heap.posix_memalign, &heap.free_aligned_sized, &heap.valloc, &heap.pvalloc};
    return index < TABLE_FUNCTIONS ? (char *)&heap.table + index * sizeof(void *)
                                   : others[index - TABLE_FUNCTIONS];
}

bool same_file(const char *first, const char *second) {
    struct stat a, b;
    return stat(first, &a) == 0 && stat(second, &b) == 0 && a.st_dev == b.st_dev && a.st_ino == b.st_ino;
}

/* A failed preload only warns, and libc's functions answer in its place: so prove whose the symbol is. */
static void *find(void *handle, const char *library, const char *symbol) {
    void *address = dlsym(handle, symbol);
    Dl_info place;
    if (!address || !dladdr(address, &place) || (library && !same_file(place.dli_fname, library))) {
        bool loads = !library || dlopen(library, RTLD_NOW);
        trouble(loads ? "the library does not supply" : "the library does not load",
                loads ? symbol : dlerror());
    }
    heap.library_base = place.dli_fbase;
    return address;
}

void heap_load(int argc, char **argv) {
    if (argc == 1) {
        heap.is_floor = true;
        heap.table = (allocator_t){.malloc = floor_malloc,
                                   .free = floor_free,
                                   .realloc = floor_realloc,
                                   .calloc = floor_pair,
                                   .memalign = floor_pair};
        return;
    }
    if (argc != 3 + HEAP_FUNCTIONS)
        trouble("the runner was started wrongly", "it is not for running by hand");
    const char *library = strcmp(argv[0], "libc") == 0 ? NULL : argv[1];
    void *handle = RTLD_DEFAULT;
    /* Deep binding keeps a library's calls to its own malloc from reaching libc's. */
    if (strcmp(argv[0], "dlopen") == 0 && !(handle = dlopen(library, RTLD_NOW | RTLD_DEEPBIND)))
        trouble("the library does not load", dlerror());

    if (strcmp(argv[2], "-") != 0) {
        const allocator_t *table = ((allocator_t * (*)(void)) find(handle, library, argv[2]))();
        if (!table) trouble("NULL came back from", argv[2]);
        heap.table = *table;
    }
    for (int i = 0; i < HEAP_FUNCTIONS; i++) {
        if (strcmp(argv[3 + i], "-") == 0) continue;
        void *function = find(handle, library, argv[3 + i]);
        memcpy(function_slot(i), &function, sizeof function);
    }
}

void heap_describe(void) {
    const allocator_t *table = &heap.table;
    const allocator_features_t *features = &table->features;
    uint64_t present = 0;
    for (int i = 0; i < HEAP_FUNCTIONS; i++) {
        void *function;
        memcpy(&function, function_slot(i), sizeof function);
        if (function) present |= 1u << i;
    }
    const uint64_t words[] = {present,
                              features->thread_safe,
                              features->per_thread_cache,
                              features->huge_page_support,
                              features->guard_pages,
                              features->guard_location,
                              features->canaries,
                              features->quarantine,
                              features->zero_on_free,
                              features->min_alignment,
                              features->max_alignment};
    const char *texts[] = {table->name, table->author, table->version, table->description,
                           table->memory_backend};
    frame_begin(FRAME_REPLY);
    for (size_t i = 0; i < sizeof words / sizeof *words; i++) frame_put(words[i]);
    for (size_t i = 0; i < sizeof texts / sizeof *texts; i++) frame_put_text(texts[i]);
    frame_end();
}

void *heap_aligned(size_t alignment, size_t size) {
    /* Ask only what every implementation must accept. */
    if (alignment < sizeof(void *)) alignment = sizeof(void *);
    if (heap.table.memalign) return heap.table.memalign(alignment, size);
    if (!heap.posix_memalign) return heap.table.aligned_alloc(alignment, (size + alignment - 1) & -alignment);
    void *block;
    return heap.posix_memalign(&block, alignment, size) == 0 ? block : NULL;
}

const operators_t *heap_operators(void) {
    static const operators_t *operators;
    if (!operators && !(operators = dlsym(RTLD_DEFAULT, "heapbench_operators")))
        trouble("the runner can't call C++", "the case must list c++ among its needs");
    return operators;
}
