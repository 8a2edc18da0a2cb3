// The functions besides the allocator's that the watcher must see.
#include <dlfcn.h>
#include <stdarg.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "ledger.h"
#include "line.h"
#include "moments.h"
#include "sites.h"
#include "supplier.h"
#include "wrappers.h"

#define EXPORTED __attribute__((visibility("default")))
#define NEXT(name) ((typeof(&name))dlsym(RTLD_NEXT, #name))

typedef int main_t(int, char **, char **);

static main_t *program_main;
static typeof(mmap) *next_mmap;
static typeof(munmap) *next_munmap;
static typeof(mremap) *next_mremap;
static typeof(execve) *next_execve, *next_execvpe;

void wrappers_start(void) {
    next_mmap = NEXT(mmap);
    next_munmap = NEXT(munmap);
    next_mremap = NEXT(mremap);
    next_execve = NEXT(execve);
    next_execvpe = NEXT(execvpe);
}

// The heap may have had these addresses before, and what is on them now must not count as retained.
static void *mapped(void *start, size_t bytes) {
    if (start != MAP_FAILED && !inside) ledger_forget_pages(start, bytes);
    return start;
}

EXPORTED void *mmap(void *hint, size_t bytes, int protection, int flags, int fd, off_t offset) {
    return mapped(next_mmap ? next_mmap(hint, bytes, protection, flags, fd, offset)
                            : (void *)syscall(SYS_mmap, hint, bytes, protection, flags, fd, offset),
                  bytes);
}

EXPORTED void *mmap64(void *hint, size_t bytes, int protection, int flags, int fd, off64_t offset)
    __attribute__((alias("mmap")));

EXPORTED void *mremap(void *old, size_t old_bytes, size_t bytes, int flags, ...) {
    va_list rest;
    va_start(rest, flags);
    void *target = flags & MREMAP_FIXED ? va_arg(rest, void *) : NULL;
    va_end(rest);
    return mapped(next_mremap ? next_mremap(old, old_bytes, bytes, flags, target)
                              : (void *)syscall(SYS_mremap, old, old_bytes, bytes, flags, target),
                  bytes);
}

EXPORTED int munmap(void *start, size_t bytes) {
    if (!inside) moments_before_loss(bytes);
    return next_munmap ? next_munmap(start, bytes) : syscall(SYS_munmap, start, bytes);
}

EXPORTED int dlclose(void *library) {
    int result = NEXT(dlclose)(library);
    sites_forget_rules();
    return result;
}

#ifdef TRIAL
EXPORTED size_t malloc_usable_size(void *block) {
    return supplier_usable_size(block);
}
#endif

// The end is read before the exit handlers and destructors, which may free all that the program had kept.
static int watched_main(int argc, char **argv, char **envp) {
    int code = program_main(argc, argv, envp);
    moments_at_exit();
    return code;
}

EXPORTED int __libc_start_main(main_t *main, int argc, char **argv, void *init, void *fini, void *linker_fini,
                               void *stack_end) {
    program_main = main;
    return NEXT(__libc_start_main)(watched_main, argc, argv, init, fini, linker_fini, stack_end);
}

EXPORTED void exit(int code) {
    moments_at_exit();
    NEXT(exit)(code);
    __builtin_unreachable();
}

// It may be called in a signal handler or after vfork, where dlsym may not.
EXPORTED void _exit(int code) {
    moments_at_exit();
    for (;;) syscall(SYS_exit_group, code);
}

EXPORTED void _Exit(int code) __attribute__((alias("_exit")));

// libc's forms of exec don't call each other by name, so each has its wrapper.
EXPORTED int execve(const char *path, char *const argv[], char *const envp[]) {
    line_wait(MOMENT_EXEC);
    return next_execve(path, argv, envp);
}

EXPORTED int execvpe(const char *name, char *const argv[], char *const envp[]) {
    line_wait(MOMENT_EXEC);
    return next_execvpe(name, argv, envp);
}

EXPORTED int execv(const char *path, char *const argv[]) {
    return execve(path, argv, environ);
}

EXPORTED int execvp(const char *name, char *const argv[]) {
    return execvpe(name, argv, environ);
}

#define EXEC_WITH_LIST(name, exec, environment)                                                              \
    EXPORTED int name(const char *path, const char *first, ...) {                                            \
        va_list rest;                                                                                        \
        size_t count = 1;                                                                                    \
        for (va_start(rest, first); va_arg(rest, char *);) count++;                                          \
        va_end(rest);                                                                                        \
        char *argv[count + 1];                                                                               \
        argv[0] = (char *)first;                                                                             \
        va_start(rest, first);                                                                               \
        for (size_t i = 1; i <= count; i++) argv[i] = va_arg(rest, char *);                                  \
        char **envp = environment;                                                                           \
        va_end(rest);                                                                                        \
        return exec(path, argv, envp);                                                                       \
    }
EXEC_WITH_LIST(execl, execve, environ)
EXEC_WITH_LIST(execlp, execvpe, environ)
EXEC_WITH_LIST(execle, execve, va_arg(rest, char **))

// For libc's own calls of exit.
__attribute__((destructor)) static void at_end(void) {
    moments_at_exit();
}
