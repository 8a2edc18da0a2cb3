/*
 * What the JavaScript runner needs and Node lacks: a shared mapping of the status file, the native runner's
 * timer and patterns, and which pages are resident. See addon.ts. Node-API is a stable ABI, so the few
 * functions used are declared here, and Node's headers need not be installed.
 */
#include <signal.h>
#include <stddef.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include "../c/channel.h"
#include "../c/pattern.h"
#include "../c/timer.h"

typedef struct napi_env *env_t;
typedef struct napi_value *value_t;
typedef struct napi_call *call_t;
typedef value_t (*function_t)(env_t, call_t);

int napi_create_double(env_t, double, value_t *);
int napi_create_external_arraybuffer(env_t, void *, size_t, void *finalize, void *hint, value_t *);
int napi_create_function(env_t, const char *name, size_t name_length, function_t, void *data, value_t *);
int napi_get_cb_info(env_t, call_t, size_t *count, value_t *arguments, value_t *self, void **data);
int napi_get_dataview_info(env_t, value_t, size_t *bytes, void **start, value_t *buffer, size_t *offset);
int napi_get_value_int64(env_t, value_t, int64_t *);
int napi_set_named_property(env_t, value_t object, const char *name, value_t);

static uint64_t started;

static value_t number(env_t env, double value) {
    value_t result = NULL;
    napi_create_double(env, value, &result);
    return result;
}

static value_t start_timer(env_t env, call_t call) {
    (void)env, (void)call;
    started = ticks();
    return NULL;
}

static value_t read_timer(env_t env, call_t call) {
    (void)call;
    uint64_t now = ticks();
    /* A thread that moves between cores can see the counter step back. */
    return number(env, now > started ? (double)(now - started) : 0);
}

static value_t timer_rate(env_t env, call_t call) {
    (void)call;
    return number(env, ns_per_tick());
}

static value_t resident_bytes(env_t env, call_t call) {
    value_t view;
    void *start = NULL;
    size_t count = 1, bytes = 0, resident = 0, page = (size_t)getpagesize();
    napi_get_cb_info(env, call, &count, &view, NULL, NULL);
    napi_get_dataview_info(env, view, &bytes, &start, NULL, NULL);
    unsigned char flags[16384];
    uintptr_t end = (uintptr_t)start + bytes;
    for (uintptr_t at = (uintptr_t)start / page * page; at < end; at += sizeof flags * page) {
        size_t pages = (end - at + page - 1) / page;
        if (pages > sizeof flags) pages = sizeof flags;
        if (mincore((void *)at, pages * page, flags) != 0) return number(env, (double)bytes);
        for (size_t i = 0; i < pages; i++) resident += flags[i] & 1;
    }
    return number(env, (double)(resident * page));
}

/* A call's arguments: a view, then the offset of a block in it, a range of the block, and a seed. */
typedef struct {
    uint8_t *block;
    size_t from, to;
    pattern_t pattern;
} range_t;

static range_t range_of(env_t env, call_t call) {
    value_t arguments[5];
    int64_t numbers[4] = {0};
    size_t count = 5, bytes = 0;
    void *start = NULL;
    napi_get_cb_info(env, call, &count, arguments, NULL, NULL);
    napi_get_dataview_info(env, arguments[0], &bytes, &start, NULL, NULL);
    for (int i = 0; i < 4; i++) napi_get_value_int64(env, arguments[i + 1], &numbers[i]);
    int64_t block = numbers[0], to = numbers[2], seed = numbers[3];
    if (block < 0 || (uint64_t)(block + to) > bytes) return (range_t){0};
    /* A seed of -1 - byte stands for that byte, repeated. */
    return (range_t){(uint8_t *)start + block, numbers[1], to,
                     seed < 0 ? repeated_byte(-1 - seed) : seeded_pattern(seed)};
}

static value_t paint(env_t env, call_t call) {
    range_t range = range_of(env, call);
    pattern_fill(range.pattern, range.block, range.from, range.to);
    return NULL;
}

static value_t find_mismatch(env_t env, call_t call) {
    range_t range = range_of(env, call);
    size_t at = pattern_mismatch(range.pattern, range.block, range.from, range.to);
    return at == NO_MISMATCH ? NULL : number(env, (double)(at << 8 | pattern_byte(range.pattern, at)));
}

static value_t map_status(env_t env) {
    struct stat file;
    value_t buffer = NULL;
    void *status = fstat(STATUS_FD, &file) != 0
                       ? MAP_FAILED
                       : mmap(NULL, file.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, STATUS_FD, 0);
    if (status == MAP_FAILED) trouble("the runner could not map its status file", "mmap failed");
    napi_create_external_arraybuffer(env, status, file.st_size, NULL, NULL, &buffer);
    return buffer;
}

static void add_function(env_t env, value_t exports, const char *name, function_t function) {
    value_t value = NULL;
    napi_create_function(env, name, SIZE_MAX, function, NULL, &value);
    napi_set_named_property(env, exports, name, value);
}

__attribute__((visibility("default"))) value_t napi_register_module_v1(env_t env, value_t exports) {
    prctl(PR_SET_PDEATHSIG, SIGKILL);
    if (setrlimit(RLIMIT_CORE, &(struct rlimit){1, 1}) != 0) setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
    timer_start();
    napi_set_named_property(env, exports, "status", map_status(env));
    napi_set_named_property(env, exports, "pageBytes", number(env, getpagesize()));
    add_function(env, exports, "startTimer", start_timer);
    add_function(env, exports, "readTimer", read_timer);
    add_function(env, exports, "nsPerTick", timer_rate);
    add_function(env, exports, "residentBytes", resident_bytes);
    add_function(env, exports, "paint", paint);
    add_function(env, exports, "findMismatch", find_mismatch);
    return exports;
}
