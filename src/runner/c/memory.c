/* The memory pass: touches every page of every block, since untouched memory is not resident, and samples
 * RSS. */
#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "channel.h"
#include "hooks.h"
#include "page_map.h"
#include "passes.h"

#define EVEN_SAMPLES 96
#define MAX_SAMPLES 256
/* A peak is looked at when it passes the last one by this part of it. */
#define PEAK_STEPS 64
/* Likewise for a map of a growing heap. */
#define MAP_STEPS 16
/* A smaller climb of live bytes makes no crest. */
#define LEAST_STEP_BYTES (64 * 1024)
#define CALLS_PER_PICTURED_SLOT 2
#define SIZE_MASK (((uint64_t)1 << SIZE_BITS) - 1)

typedef struct {
    uint64_t calls, rss_bytes, live_bytes, extent_bytes;
} sample_t;

static sample_t samples[MAX_SAMPLES];
static size_t sample_count;
static sample_t at_peak;
static uint64_t next_peak_bytes;
static pthread_mutex_t sample_lock = PTHREAD_MUTEX_INITIALIZER;
static uint64_t calls, sample_stride, live_bytes, peak_live_bytes;
static uint64_t *sizes;
static uint64_t start_rss_bytes, pictured_rss_bytes, nearly_full_bytes, calls_to_sample;
static size_t page_bytes;
static bool is_alone, has_pictured_end, mapping_growth, following_extent;
static char *lowest, *highest;
static uint64_t extent_bytes, peak_extent_bytes;
static int process_status;

static uint64_t field_bytes(const char *line, const char *field) {
    return strncmp(line, field, strlen(field)) == 0 ? 1024 * strtoull(line + strlen(field), NULL, 10) : 0;
}

/* In pieces, keeping only the start of each line: the list of the user's groups comes first, and can be of
 * any length. */
static uint64_t read_rss_bytes(void) {
    static char piece[4096];
    char line[64];
    size_t kept = 0;
    uint64_t bytes = 0;
    ssize_t length;
    for (off_t at = 0; (length = pread(process_status, piece, sizeof piece, at)) > 0; at += length) {
        for (ssize_t i = 0; i < length; i++) {
            if (kept < sizeof line - 1) line[kept++] = piece[i];
            if (piece[i] != '\n') continue;
            line[kept] = '\0';
            kept = 0;
            bytes += field_bytes(line, "VmRSS:") + field_bytes(line, "HugetlbPages:");
        }
    }
    return bytes;
}

/* Needs the lock. */
static sample_t read_sample(void) {
    uint64_t rss_bytes = read_rss_bytes();
    return (sample_t){__atomic_load_n(&calls, __ATOMIC_RELAXED), rss_bytes,
                      __atomic_load_n(&live_bytes, __ATOMIC_RELAXED), extent_bytes};
}

static void picture(sample_t sample, int moments) {
    if (!heap.is_floor) page_map_send(moments, sample.calls, sample.rss_bytes, sizes);
}

static sample_t take_sample(void) {
    pthread_mutex_lock(&sample_lock);
    sample_t sample = read_sample();
    /* When there is no more room, the last place keeps the latest. */
    samples[sample_count < MAX_SAMPLES ? sample_count++ : MAX_SAMPLES - 1] = sample;
    pthread_mutex_unlock(&sample_lock);
    return sample;
}

/* The kernel's high-water mark can lag by dozens of pages, so look for ourselves before live bytes fall from
 * a peak. */
static inline void sample_if_at_peak(void) {
    uint64_t live = __atomic_load_n(&live_bytes, __ATOMIC_RELAXED);
    if (live <= __atomic_load_n(&next_peak_bytes, __ATOMIC_RELAXED)) return;
    pthread_mutex_lock(&sample_lock);
    at_peak = read_sample();
    __atomic_store_n(&next_peak_bytes, live + live / PEAK_STEPS + page_bytes, __ATOMIC_RELAXED);
    pthread_mutex_unlock(&sample_lock);
}

/* The heap is pictured when live bytes fall this far from a crest, if RSS has passed the last picture's by as
 * much. With threads the peak can't be foreseen, so it takes more. */
static inline uint64_t crest_step(uint64_t bytes) {
    return is_alone ? bytes / 64 : bytes / 16;
}

static void picture_if_higher(uint64_t crest_bytes) {
    static uint64_t pictured_calls, next_calls, highest_crest_bytes;
    /* A picture costs a little for each block, so a heap that has yet to fill gets none. Threads may never
     * fill it, and get as many as their calls pay for. */
    bool is_paid_for = !is_alone && calls >= pictured_calls + CALLS_PER_PICTURED_SLOT * tape.slot_count;
    if (peak_live_bytes < nearly_full_bytes && !is_paid_for) return;
    if (calls < next_calls && crest_bytes <= highest_crest_bytes) return;
    pthread_mutex_lock(&sample_lock);
    next_calls = calls + sample_stride;
    if (crest_bytes > highest_crest_bytes) highest_crest_bytes = crest_bytes;
    sample_t sample = read_sample();
    if (sample.rss_bytes > pictured_rss_bytes + crest_step(pictured_rss_bytes - start_rss_bytes)) {
        pictured_rss_bytes = sample.rss_bytes;
        pictured_calls = sample.calls;
        picture(sample, AT_PEAK);
    }
    pthread_mutex_unlock(&sample_lock);
}

/* RSS may peak at a later and lower crest than live bytes do. Threads race here, and at worst miss a crest.
 */
static inline void watch_for_crest(uint64_t falling_bytes) {
    static volatile uint64_t crest_bytes, trough_bytes;
    uint64_t live = __atomic_load_n(&live_bytes, __ATOMIC_RELAXED), crest = crest_bytes;
    if (live > crest) crest_bytes = crest = live;
    if (live - falling_bytes + crest_step(crest) >= crest) return;
    if (crest > trough_bytes + LEAST_STEP_BYTES || crest == peak_live_bytes) picture_if_higher(crest);
    crest_bytes = trough_bytes = live - falling_bytes;
}

static inline void touch_pages(volatile char *block, size_t from, size_t to) {
    for (size_t at = from; at < to; at += page_bytes - (uintptr_t)(block + at) % page_bytes) block[at] = 1;
}

static inline void count_live(int64_t change) {
    /* A locked instruction costs more than most allocators' calls. */
    if (is_alone) {
        live_bytes += (uint64_t)change;
        if (live_bytes > peak_live_bytes) peak_live_bytes = live_bytes;
        return;
    }
    uint64_t live = __atomic_add_fetch(&live_bytes, change, __ATOMIC_RELAXED);
    uint64_t peak = __atomic_load_n(&peak_live_bytes, __ATOMIC_RELAXED);
    while (live > peak && !__atomic_compare_exchange_n(&peak_live_bytes, &peak, live, true, __ATOMIC_RELAXED,
                                                       __ATOMIC_RELAXED)) {
    }
}

static void follow_extent(char *block, size_t size) {
    static uint64_t next_map_bytes;
    if (size > 0 && (!lowest || block < lowest)) lowest = block;
    if (size > 0 && block + size > highest) highest = block + size;
    if (!lowest) return;
    extent_bytes = hooks.extent(lowest, highest);
    if (extent_bytes > peak_extent_bytes) peak_extent_bytes = extent_bytes;
    if (!mapping_growth || extent_bytes <= next_map_bytes) return;
    next_map_bytes = extent_bytes + extent_bytes / MAP_STEPS + page_bytes;
    page_map_send(AT_WORST, calls + 1, 0, sizes);
}

static inline uint64_t rounding_of(void *block, size_t size) {
    size_t usable = heap.table.usable_size ? heap.table.usable_size(block) : 0;
    return usable > size && usable - size < (uint64_t)1 << (64 - SIZE_BITS) ? usable - size : 0;
}

static inline bool is_time_to_sample(void) {
    if (!is_alone) return __atomic_add_fetch(&calls, 1, __ATOMIC_RELAXED) % sample_stride == 0;
    if (++calls < calls_to_sample) return false;
    calls_to_sample += sample_stride;
    return true;
}

static inline void touching_call(player_t *player, const call_t *call) {
    size_t old_size = sizes[call->slot] & SIZE_MASK;
    if (call->size < old_size) sample_if_at_peak();
    if (call->size < old_size) watch_for_crest(old_size - call->size);
    /* Blocks stop being live before the call and start after it, so live bytes never overstate. */
    if (call->size < old_size) count_live((int64_t)(call->size - old_size));
    sizes[call->slot] = 0;
    char *block = tape.slots[call->slot] = make_call(call, tape.slots[call->slot]);
    touch_first_byte(player, block, call->size);
    uint64_t rounding = 0;
    if (call->size > 0 && !heap.is_floor) {
        touch_pages(block, old_size, call->size);
        rounding = rounding_of(block, call->size);
        page_map_note(block, call->size + rounding);
    }
    __atomic_store_n(&sizes[call->slot], call->size | rounding << SIZE_BITS, __ATOMIC_RELEASE);
    if (call->size > old_size) count_live((int64_t)(call->size - old_size));
    if (following_extent) follow_extent(block, call->size);
    if (is_time_to_sample()) take_sample();
}

static void at_checkpoint(player_t *player, op_kind_t kind) {
    static uint64_t worst_waste;
    (void)player;
    if (kind != OP_CHECKPOINT) return;
    sample_t sample = take_sample();
    bool is_worst = is_alone && sample.rss_bytes > sample.live_bytes + worst_waste;
    if (is_worst) worst_waste = sample.rss_bytes - sample.live_bytes;
    /* The last call's picture serves as the end's. */
    has_pictured_end = is_worst && sample.calls == tape.calls;
    if (is_worst) picture(sample, has_pictured_end ? AT_WORST | AT_END : AT_WORST);
}

static bool play_touching(player_t *player) {
    return play_stream(player, touching_call, at_checkpoint);
}

/*
 * The kernel maps a file's pages in runs whose bounds vary from one process to the next. With all of the
 * runner and libc resident, here and in the baseline, that noise cancels and no allocator is charged for
 * libc's code.
 */
static int make_resident(struct dl_phdr_info *object, size_t size, void *unused) {
    (void)size, (void)unused;
    const char *name = object->dlpi_name;
    if (*name && !strstr(name, "/libc.so") && !strstr(name, "/ld-linux")) return 0;
    for (const ElfW(Phdr) *segment = object->dlpi_phdr; segment < object->dlpi_phdr + object->dlpi_phnum;
         segment++) {
        if (segment->p_type != PT_LOAD || !(segment->p_flags & PF_R)) continue;
        const volatile char *start = (const char *)(object->dlpi_addr + segment->p_vaddr);
        for (size_t at = 0; at < segment->p_filesz; at += page_bytes) (void)start[at];
    }
    return 0;
}

static bool has_checkpoints(void) {
    for (const op_t *op = tape.players[0].ops; op_kind(op) != OP_END; op++)
        if (op_kind(op) == OP_CHECKPOINT) return true;
    return false;
}

static void put_sample(sample_t sample) {
    frame_put(sample.calls);
    frame_put(sample.rss_bytes);
    frame_put(sample.live_bytes);
    frame_put(sample.extent_bytes);
}

void memory_pass(const play_request_t *request) {
    page_bytes = (size_t)getpagesize();
    process_status = open("/proc/self/status", O_RDONLY | O_CLOEXEC);
    if (process_status < 0) trouble("the runner could not read /proc/self/status", strerror(errno));
    sizes = own_memory(tape.slot_count * sizeof *sizes, true);
    /* The baseline is taken without layouts, so every memory pass holds their room. */
    if (!tape.layouts) own_memory(tape.slot_count * sizeof(layout_t), true);
    calls_to_sample = sample_stride = tape.calls / EVEN_SAMPLES + 1;
    is_alone = tape.threads == 1;
    following_extent = is_alone && hooks.extent;
    nearly_full_bytes = request->peak_live_bytes - 2 * crest_step(request->peak_live_bytes);
    mapping_growth = following_extent && !has_checkpoints();
    /* Also when there will be no map, so that the baseline holds what the map takes. */
    page_map_open();
    dl_iterate_phdr(make_resident, NULL);
    memset(samples, 0, sizeof samples);

    pictured_rss_bytes = start_rss_bytes = take_sample().rss_bytes;
    played_t played = play_repeatedly(play_touching, 1);
    sample_t last = take_sample();
    if (!has_pictured_end) picture(last, AT_END);

    reply_to_play(played);
    frame_put(peak_extent_bytes);
    frame_put(peak_live_bytes);
    for (size_t i = 0; i < sample_count; i++) {
        if (at_peak.live_bytes && at_peak.calls < samples[i].calls)
            put_sample(at_peak), at_peak.live_bytes = 0;
        put_sample(samples[i]);
    }
    frame_end();
}
