/* Starts an allocator, and has it show the settings that it holds. mimalloc and tbbmalloc do so by
 * themselves. */
#include <dlfcn.h>
#include <link.h>
#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static void ask_jemalloc(void) {
    void (*print)(void *, void *, const char *) = dlsym(RTLD_DEFAULT, "malloc_stats_print");
    /* Each letter leaves out a table of statistics. */
    if (print) print(NULL, NULL, "mdablxeh");
}

static void ask_tcmalloc(void) {
    int (*get)(const char *, size_t *) = dlsym(RTLD_DEFAULT, "MallocExtension_GetNumericProperty");
    const char *names[] = {"tcmalloc.aggressive_memory_decommit", "tcmalloc.max_total_thread_cache_bytes",
                           "tcmalloc.heap_limit_mb"};
    for (size_t i = 0, value; get && i < sizeof names / sizeof *names; i++)
        if (get(names[i], &value)) printf("%s %zu\n", names[i], value);

    /* Only C++ has a name for it: FLAGS_tcmalloc_release_rate. */
    const double *rate = dlsym(
        RTLD_DEFAULT,
        "_ZN62FLAG__namespace_do_not_use_directly_use_DECLARE_double_instead27FLAGS_tcmalloc_release_rateE");
    if (rate) printf("tcmalloc.release_rate %.15g\n", *rate);
}

static bool is_address(uintptr_t word) {
    return msync((void *)(word & -(uintptr_t)getpagesize()), 1, MS_ASYNC) == 0;
}

/* glibc's malloc has no way to tell its settings, so they are looked for among libc's variables. */
static int print_variables(struct dl_phdr_info *object, size_t size, void *unused) {
    (void)size, (void)unused;
    if (!strstr(object->dlpi_name, "/libc.so")) return 0;
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        if (segment->p_type != PT_LOAD || !(segment->p_flags & PF_W)) continue;
        uintptr_t start = segment->p_vaddr & -sizeof(uintptr_t), end = segment->p_vaddr + segment->p_memsz;
        for (uintptr_t offset = start; offset < end; offset += sizeof(uintptr_t)) {
            uintptr_t word = *(uintptr_t *)(object->dlpi_addr + offset);
            if (word && !is_address(word)) printf("@%zx %zx\n", (size_t)offset, (size_t)word);
        }
    }
    return 1;
}

/* Some of libc's variables describe the core that it started on, and cores may differ. */
static void restart_on_first_core(char *program) {
    cpu_set_t cores;
    if (sched_getaffinity(0, sizeof cores, &cores) != 0 || CPU_COUNT(&cores) == 1) return;
    int first = 0;
    while (!CPU_ISSET(first, &cores)) first++;
    CPU_ZERO(&cores);
    CPU_SET(first, &cores);
    if (sched_setaffinity(0, sizeof cores, &cores) == 0) execl(program, program, "variables", NULL);
}

int main(int argc, char **argv) {
    bool wants_variables = argc > 1;
    if (wants_variables) restart_on_first_core(argv[0]);
    free(malloc(16));
    if (wants_variables) dl_iterate_phdr(print_variables, NULL);
    ask_jemalloc();
    ask_tcmalloc();
    return 0;
}
