#include "hooks.h"

#include <dlfcn.h>
#include <stdlib.h>

#include "status.h"

hooks_t hooks;

static void *named_by(const char *variable) {
    const char *symbol = getenv(variable);
    return symbol && *symbol ? dlsym(RTLD_DEFAULT, symbol) : NULL;
}

void hooks_load(void) {
    hooks.extent = named_by("HEAPBENCH_EXTENT");
    hooks.reset = named_by("HEAPBENCH_RESET");
    const layout_calls_t *layout_calls = named_by("HEAPBENCH_LAYOUT_CALLS");
    if (layout_calls) hooks.layout_calls = *layout_calls;
    volatile uint32_t **full_flag = named_by("HEAPBENCH_FULL_FLAG");
    if (full_flag) *full_flag = &status->heap_was_full;
}
