// An allocator's symbol table is made to name the hooks, which settles every lookup from now on: lazy
// binding, dlopen and dlsym. The references that the dynamic linker has bound already are then rewritten.
#include "redirect.h"

#include <string.h>

typedef struct {
    hook_t *hooks;
    size_t count;
    size_t objects_seen;
    bool any_redirected;
    redirection_t result;
} job_t;

static bool is_other_allocator(const object_t *object) {
    bool is_recorder = object_segment(object, (void *)redirect);
    return object_function(object, "malloc") && !is_recorder &&
           !object_function(object, "gnu_get_libc_version");
}

static int redirect_symbols(object_t *object, size_t size, void *data) {
    (void)size;
    job_t *job = data;
    bool is_executable = job->objects_seen++ == 0;
    if (!is_other_allocator(object)) return 0;

    symbol_t *symbols[job->count];
    for (size_t i = 0; i < job->count; i++) {
        hook_t *hook = &job->hooks[i];
        bool wanted = !*hook->original && (is_executable || !hook->exported);
        symbols[i] = wanted ? object_function(object, hook->name) : NULL;
        if (!symbols[i]) continue;
        *hook->original = (void *)(object->dlpi_addr + symbols[i]->st_value);
        hook->original_bytes = symbols[i]->st_size;
        job->any_redirected = true;
    }
    if (is_executable) {
        job->result.own_malloc = true;
        job->result.complete &= redirect_direct_references(object, job->hooks, job->count);
    }
    for (size_t i = 0; i < job->count; i++) {
        uintptr_t value = (uintptr_t)job->hooks[i].replacement - object->dlpi_addr;
        if (symbols[i])
            job->result.complete &= object_write(object, &symbols[i]->st_value, &value, sizeof value);
    }
    return 0;
}

static void rebind_table(job_t *job, const object_t *object, int64_t table_tag, int64_t size_tag) {
    const relocation_t *table = object_table(object, table_tag);
    const symbol_t *symbols = object_table(object, DT_SYMTAB);
    const char *names = object_table(object, DT_STRTAB);
    size_t count = object_value(object, size_tag) / sizeof *table;
    for (const relocation_t *relocation = table; relocation < table + count; relocation++) {
        size_t symbol = ELF64_R_SYM(relocation->r_info);
        if (!symbol || relocation->r_offset % sizeof(void *)) continue;
        void **slot = (void **)(object->dlpi_addr + relocation->r_offset);
        for (hook_t *hook = job->hooks; *slot && hook < job->hooks + job->count; hook++) {
            if (*slot == *hook->original && strcmp(names + symbols[symbol].st_name, hook->name) == 0)
                job->result.complete &= object_write(object, slot, &hook->replacement, sizeof *slot);
        }
    }
}

static int rebind(object_t *object, size_t size, void *job) {
    (void)size;
    rebind_table(job, object, DT_RELA, DT_RELASZ);
    rebind_table(job, object, DT_JMPREL, DT_PLTRELSZ);
    return 0;
}

redirection_t redirect(hook_t *hooks, size_t count) {
    job_t job = {.hooks = hooks, .count = count, .result.complete = true};
    dl_iterate_phdr(redirect_symbols, &job);
    if (job.any_redirected) dl_iterate_phdr(rebind, &job);
    return job.result;
}
