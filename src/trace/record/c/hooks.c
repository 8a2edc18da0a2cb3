// The recorder's entry points. Each forwards to the allocator that the program would have used, and logs.
#include <dlfcn.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "functions.h"
#include "hooks.h"
#include "redirect.h"

THREAD_LOCAL bool inside;
static THREAD_LOCAL void *last_block;

static size_t product(size_t count, size_t size) {
    size_t bytes;
    return __builtin_mul_overflow(count, size, &bytes) ? SIZE_MAX : bytes;
}

static size_t whole_pages(size_t size) {
    return (size + getpagesize() - 1) & -(size_t)getpagesize();
}

enum { MALLOCX_ALIGNMENT_LOG2 = 0x3f, MALLOCX_ZERO = 0x40 };

static log_kind_t mallocx_kind(int flags) {
    return flags & MALLOCX_ALIGNMENT_LOG2 ? LOG_ALIGNED : flags & MALLOCX_ZERO ? LOG_CALLOC : LOG_MALLOC;
}

static size_t mallocx_alignment(int flags) {
    return (size_t)1 << (flags & MALLOCX_ALIGNMENT_LOG2);
}

#define ALLOCATE_TYPE void *
#define ALLOCATE(call, kind, size, alignment)                                                                \
    if (inside) return call;                                                                                 \
    inside = true;                                                                                           \
    void *block = call;                                                                                      \
    log_allocation(kind, block, size, alignment);                                                            \
    block = last_block = detour_new(block);                                                                  \
    inside = false;                                                                                          \
    return block;

#define ALLOCATE_INTO_TYPE int
#define ALLOCATE_INTO(call, ...)                                                                             \
    if (inside) return call;                                                                                 \
    inside = true;                                                                                           \
    int error = call;                                                                                        \
    last_block = error ? NULL : *out;                                                                        \
    log_allocation(LOG_ALIGNED, last_block, size, align);                                                    \
    inside = false;                                                                                          \
    return error;

#define RESIZE_TYPE void *
#define RESIZE(call, size)                                                                                   \
    if (inside) return call;                                                                                 \
    inside = true;                                                                                           \
    log_entry_t *entry = log_realloc_begin(old);                                                             \
    old = detour_undo(old);                                                                                  \
    void *block = call;                                                                                      \
    log_realloc_end(entry, block, size);                                                                     \
    block = detour_new(block);                                                                               \
    inside = false;                                                                                          \
    return block;

#define RELEASE_TYPE void
#define RELEASE(call, ...)                                                                                   \
    bool was_inside = inside;                                                                                \
    inside = true;                                                                                           \
    if (!was_inside) log_free(old);                                                                          \
    if (!detour_release(old)) call;                                                                          \
    inside = was_inside;

// An exception would leave `inside` set for good. So the call is made in the open, and logged unless it got
// its block from a function that has logged it already.
#define NEW_TYPE void *
#define NEW(call, size, alignment)                                                                           \
    if (inside) return call;                                                                                 \
    last_block = NULL;                                                                                       \
    void *block = call;                                                                                      \
    if (block == last_block) return block;                                                                   \
    inside = true;                                                                                           \
    log_allocation(alignment ? LOG_ALIGNED : LOG_MALLOC, block, size, alignment);                            \
    block = last_block = detour_new(block);                                                                  \
    inside = false;                                                                                          \
    return block;

// Old versions of dlsym call calloc, and make do without the block.
static void *no_memory(void) {
    return NULL;
}

static void *find_next(void **next, const char *name) {
    static THREAD_LOCAL volatile bool searching;
    if (searching) return (void *)no_memory;
    searching = true;
    *next = dlsym(RTLD_NEXT, name);
    searching = false;
    return *next;
}

// What the dynamic linker finds first, unless the executable has the function.
#define DEFINE_EXPORT(name, SHAPE, parameters, arguments, ...)                                               \
    __attribute__((visibility("default"))) SHAPE##_TYPE name parameters {                                    \
        static void *next;                                                                                   \
        SHAPE(((SHAPE##_TYPE(*) parameters)(next ? next : find_next(&next, #name)))arguments, __VA_ARGS__)   \
    }
STANDARD_FUNCTIONS(DEFINE_EXPORT)

// What redirect.c puts in front of the others.
#define DEFINE_HOOK(name, SHAPE, parameters, arguments, ...)                                                 \
    static void *original_##name;                                                                            \
    static SHAPE##_TYPE hook_##name parameters {                                                             \
        SHAPE(((SHAPE##_TYPE(*) parameters)original_##name)arguments, __VA_ARGS__)                           \
    }
STANDARD_FUNCTIONS(DEFINE_HOOK)
OPTIONAL_FUNCTIONS(DEFINE_HOOK)

#define HOOK(function, SHAPE, is_exported)                                                                   \
    {.name = #function,                                                                                      \
     .replacement = (void *)hook_##function,                                                                 \
     .original = &original_##function,                                                                       \
     .returns_value = !__builtin_types_compatible_p(SHAPE##_TYPE, void),                                     \
     .exported = is_exported},
#define STANDARD_HOOK(name, SHAPE, ...) HOOK(name, SHAPE, true)
#define OPTIONAL_HOOK(name, SHAPE, ...) HOOK(name, SHAPE, false)
static hook_t hooks[] = {STANDARD_FUNCTIONS(STANDARD_HOOK) OPTIONAL_FUNCTIONS(OPTIONAL_HOOK)};

extern const char *gnu_get_libc_version(void) __attribute__((weak));

// Linked with -z initfirst, so this runs before any other constructor and any second thread.
__attribute__((constructor)) static void start(int argc, char **argv, char **envp) {
    (void)argc;
    int saved = errno;
    inside = true;
    if (gnu_get_libc_version) {
        redirection_t result = redirect(hooks, sizeof hooks / sizeof *hooks);
        log_start(argv, envp,
                  (result.own_malloc ? LOG_OWN_MALLOC : 0) | (result.complete ? 0 : LOG_PARTLY_REDIRECTED));
    } else {
        // Only glibc gives constructors these arguments.
        log_start((char *[]){program_invocation_name, NULL}, environ, LOG_OTHER_LIBC);
    }
    inside = false;
    errno = saved;
}
