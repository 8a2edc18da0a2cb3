/*
 * Preloaded in front of the allocator, in its first run alone, to learn from the running program whose malloc
 * it has. It leaves a record in the folder HEAPBENCH_PRELOAD_CHECK for each program that it finds itself in,
 * and for each that one of those sets out to start: that may be static, and so never load it. It puts itself
 * back in front wherever a wrapper changes the environment. With COUNT_CALLS it counts calls as well.
 *
 * musl's dynamic linker refuses to start a program if a preload needs what only glibc has, so this must not.
 */
#include <dlfcn.h>
#include <fcntl.h>
#include <limits.h>
#include <link.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#pragma weak dladdr1

#define FOLDER "HEAPBENCH_PRELOAD_CHECK"
/* The settings that should arrive, as NAME=VALUE, one to a line. */
#define EXPECTED "HEAPBENCH_EXPECTED"
#define PRELOAD "LD_PRELOAD"

enum { RAN, RAN_ON_MUSL, STARTED, STARTED_WITHOUT_VARIABLES };

/* preload-check.ts reads this. Threads race for the counts, which need only be about right. */
typedef struct {
    uint64_t event, user;
    volatile uint64_t calls, bytes, large_bytes, threads;
    char program[PATH_MAX];
    char supplier[PATH_MAX]; /* of its malloc: empty for the program itself */
    char lost[256];          /* an expected variable that it lacks */
} record_t;

static char folder_entry[PATH_MAX], expected_entry[PATH_MAX];
static const char *const folder = folder_entry + sizeof FOLDER;
static const char *own_path;
static record_t *own_record;

/* The function that this library hides. */
#define NEXT(name)                                                                                           \
    ({                                                                                                       \
        static __typeof__(name) *volatile next;                                                              \
        if (!next) next = (__typeof__(name) *)dlsym(RTLD_NEXT, #name);                                       \
        (__typeof__(name) *)next;                                                                            \
    })

/* Mapped, so that it stays true however the process ends. */
static record_t *new_record(uint64_t event) {
    char path[PATH_MAX + 8];
    snprintf(path, sizeof path, "%s/XXXXXX", folder);
    int fd = *folder ? mkostemp(path, O_CLOEXEC) : -1;
    if (fd < 0) return NULL;
    record_t *record = MAP_FAILED;
    if (posix_fallocate(fd, 0, sizeof *record) == 0)
        record = mmap(NULL, sizeof *record, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
    close(fd);
    if (record == MAP_FAILED) return NULL;
    record->event = event;
    return record;
}

/* The file whose malloc the program gets, or "" for its own. */
static const char *malloc_supplier(void) {
    Dl_info place;
    void *first = dlsym(RTLD_DEFAULT, "malloc");
    const ElfW(Sym) *symbol = NULL;
    struct link_map *object = NULL;
    dladdr1(first, &place, (void **)&symbol, RTLD_DL_SYMENT);
    dladdr1(first, &place, (void **)&object, RTLD_DL_LINKMAP);
    /* A program at a fixed address that takes malloc's address has a stub by that name, but no definition. */
    if (object && symbol && symbol->st_shndx != SHN_UNDEF && strcmp(object->l_name, own_path) != 0)
        return object->l_name;
    return dladdr(dlsym(RTLD_NEXT, "malloc"), &place) ? place.dli_fname : "";
}

/* Not getenv, which shells replace with their own. */
static char **entry_of(char *const *environment, const char *name, size_t length) {
    for (; environment && *environment; environment++)
        if (strncmp(*environment, name, length) == 0 && (*environment)[length] == '=')
            return (char **)environment;
    return NULL;
}
#define ENTRY(environment, name) entry_of(environment, name, sizeof name - 1)

/* A wrapper may add to a value, but not replace it. */
static void note_lost_setting(record_t *record) {
    char lines[sizeof expected_entry], *rest;
    strcpy(lines, expected_entry + sizeof EXPECTED);
    for (char *line = strtok_r(lines, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
        size_t length = strcspn(line, "=");
        char **entry = entry_of(environ, line, length);
        if (line[length] && !(entry && strstr(*entry + length, line + length + 1)))
            snprintf(record->lost, sizeof record->lost, "%.*s", (int)length, line);
    }
}

/* Scripts often preload an allocator only if nothing else is, and must do as they would without this. */
static void hide_from_shell(const char *program) {
    const char *name = strrchr(program, '/');
    char **entry = ENTRY(environ, PRELOAD);
    if (!entry || !name || (strcmp(name, "/dash") && strcmp(name, "/bash"))) return;
    char *list = *entry + sizeof PRELOAD;
    size_t length = strlen(own_path);
    if (strncmp(list, own_path, length) != 0) return;
    if (list[length])
        memmove(list, list + length + 1, strlen(list + length));
    else
        for (; *entry; entry++) entry[0] = entry[1];
}

__attribute__((constructor)) static void record_this_process(void) {
    char **given = ENTRY(environ, FOLDER), **expected = ENTRY(environ, EXPECTED);
    Dl_info place;
    if (!given || !expected || !dladdr(folder_entry, &place)) return;
    own_path = place.dli_fname;
    snprintf(folder_entry, sizeof folder_entry, "%s", *given);
    snprintf(expected_entry, sizeof expected_entry, "%s", *expected);
    record_t *record = new_record(dladdr1 ? RAN : RAN_ON_MUSL);
    if (!record || readlink("/proc/self/exe", record->program, PATH_MAX - 1) < 0) return;
    if (dladdr1) snprintf(record->supplier, PATH_MAX, "%s", malloc_supplier());
    record->user = geteuid();
    note_lost_setting(record);
    hide_from_shell(record->program);
    own_record = record;
}

static void note_start(const char *program, char *const *environment) {
    record_t *record = new_record(ENTRY(environment, FOLDER) ? STARTED : STARTED_WITHOUT_VARIABLES);
    if (!record) return;
    if (!strchr(program, '/') || !realpath(program, record->program))
        snprintf(record->program, PATH_MAX, "%s", program);
    munmap(record, sizeof *record);
}

typedef struct {
    enum { EXECVE, EXECVPE, SPAWN, SPAWNP } call;
    const char *program;
    char *const *argv;
    pid_t *pid;
    const posix_spawn_file_actions_t *actions;
    const posix_spawnattr_t *attributes;
} start_t;

static int start_as_given(start_t s, char *const *envp) {
    if (s.call == EXECVE) return NEXT(execve)(s.program, s.argv, envp);
    if (s.call == EXECVPE) return NEXT(execvpe)(s.program, s.argv, envp);
    __typeof__(posix_spawn) *spawn = s.call == SPAWN ? NEXT(posix_spawn) : NEXT(posix_spawnp);
    return spawn(s.pid, s.program, s.actions, s.attributes, s.argv, envp);
}

/* The new environment is on the stack, since this may be the child of a vfork. */
static int start_checked(start_t start, char *const *envp) {
    if (!*folder) return start_as_given(start, envp);
    note_start(start.program, envp);
    char **given = ENTRY(envp, PRELOAD);
    const char *others = given ? *given + sizeof PRELOAD : "";
    bool is_first = strncmp(others, own_path, strlen(own_path)) == 0;
    char preload[sizeof PRELOAD + strlen(own_path) + strlen(others) + 2];
    sprintf(preload, PRELOAD "=%s%s%s", is_first ? "" : own_path, is_first || !*others ? "" : " ", others);

    size_t count = 0, kept = 0;
    while (envp && envp[count]) count++;
    char *environment[count + 4];
    for (size_t i = 0; i < count; i++)
        if (envp + i != given) environment[kept++] = envp[i];
    environment[kept++] = preload;
    if (!ENTRY(envp, FOLDER)) environment[kept++] = folder_entry;
    if (!ENTRY(envp, EXPECTED)) environment[kept++] = expected_entry;
    environment[kept] = NULL;
    return start_as_given(start, environment);
}

int execve(const char *path, char *const argv[], char *const envp[]) {
    return start_checked((start_t){.call = EXECVE, .program = path, .argv = argv}, envp);
}

int execv(const char *path, char *const argv[]) {
    return execve(path, argv, environ);
}

int execvpe(const char *file, char *const argv[], char *const envp[]) {
    return start_checked((start_t){.call = EXECVPE, .program = file, .argv = argv}, envp);
}

int execvp(const char *file, char *const argv[]) {
    return execvpe(file, argv, environ);
}

int posix_spawn(pid_t *pid, const char *path, const posix_spawn_file_actions_t *actions,
                const posix_spawnattr_t *attributes, char *const argv[], char *const envp[]) {
    return start_checked((start_t){SPAWN, path, argv, pid, actions, attributes}, envp);
}

int posix_spawnp(pid_t *pid, const char *file, const posix_spawn_file_actions_t *actions,
                 const posix_spawnattr_t *attributes, char *const argv[], char *const envp[]) {
    return start_checked((start_t){SPAWNP, file, argv, pid, actions, attributes}, envp);
}

#if COUNT_CALLS

/* Past this many, threads no longer fight over the record, and the program runs at nearly its own speed. */
#define MOST_CALLS 4000000
/* From this size on, glibc at first maps a block by itself. */
#define LARGE_BYTES (128 << 10)

static void count(size_t bytes) {
    static __thread bool is_counted __attribute__((tls_model("initial-exec")));
    if (!own_record) return;
    if (!is_counted) is_counted = true, own_record->threads++;
    if (own_record->calls >= MOST_CALLS) return;
    own_record->calls++;
    own_record->bytes += bytes;
    if (bytes >= LARGE_BYTES) own_record->large_bytes += bytes;
}

void *malloc(size_t size) {
    count(size);
    return NEXT(malloc)(size);
}

/* Before glibc 2.34, dlsym calls calloc, and copes if that fails. */
void *calloc(size_t items, size_t size) {
    static __thread volatile bool inside __attribute__((tls_model("initial-exec")));
    if (inside) return NULL;
    inside = true;
    __typeof__(calloc) *next_calloc = NEXT(calloc);
    inside = false;
    count(items * size);
    return next_calloc(items, size);
}

void *realloc(void *block, size_t size) {
    count(size);
    return NEXT(realloc)(block, size);
}

void *aligned_alloc(size_t alignment, size_t size) {
    count(size);
    return NEXT(aligned_alloc)(alignment, size);
}

int posix_memalign(void **result, size_t alignment, size_t size) {
    count(size);
    return NEXT(posix_memalign)(result, alignment, size);
}

#endif
