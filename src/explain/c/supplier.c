#include "supplier.h"

#include <dlfcn.h>
#include <string.h>

#include "../../trace/record/c/object.h"
#include "apart.h"

static object_t supplier;
static size_t (*usable_size)(void *);
static int (*command)(int, void *);

// From the symbol table, since dlsym allocates when it finds nothing.
static void *function(const char *name) {
    symbol_t *symbol = object_function(&supplier, name);
    return symbol ? (void *)(supplier.dlpi_addr + symbol->st_value) : NULL;
}

static int take_if_allocator(object_t *object, size_t size, void *unused) {
    (void)size, (void)unused;
    if (object_segment(object, (void *)supplier_find) || !object_function(object, "malloc")) return 0;
    supplier = *object;
    return 1;
}

void *supplier_find(void) {
    if (!dl_iterate_phdr(take_if_allocator, NULL)) return NULL;
    usable_size = function("malloc_usable_size");
    // TBB's malloc is in a proxy, and this in the library behind it.
    if (strstr(supplier.dlpi_name, "tbbmalloc")) command = dlsym(RTLD_DEFAULT, "scalable_allocation_command");
    return (void *)supplier.dlpi_phdr;
}

size_t supplier_usable_size(void *block) {
    if (apart_owns(block)) return apart_usable_size(block);
    return usable_size ? usable_size(block) : 0;
}

const char *supplier_give_back(void) {
    enum { SCUDO_PURGE = -101, TBB_CLEAN_ALL_BUFFERS = 0 };
    int (*mallctl)(const char *, void *, size_t *, void *, size_t) = function("mallctl");
    void (*release)(void) = function("MallocExtension_ReleaseFreeMemory");
    void (*collect)(bool) = function("mi_collect");
    int (*option)(int, int) = function("__scudo_print_stats") ? function("mallopt") : NULL;
    int (*trim)(size_t) = function("malloc_trim");
    // 4096 stands for every arena.
    if (mallctl) return mallctl("arena.4096.purge", NULL, NULL, NULL, 0), "mallctl(\"arena.4096.purge\")";
    if (release) return release(), "MallocExtension_ReleaseFreeMemory";
    if (collect) return collect(true), "mi_collect(true)";
    if (command) return command(TBB_CLEAN_ALL_BUFFERS, NULL), "scalable_allocation_command";
    if (option) return option(SCUDO_PURGE, 0), "mallopt(M_PURGE)";
    if (trim) return trim(0), "malloc_trim";
    return NULL;
}
