/* The throughput pass over a one-thread tape, in short slices with a look at the core between them. */
#include <errno.h>
#include <string.h>
#include <sys/resource.h>

#include "channel.h"
#include "core.h"
#include "passes.h"
#include "timer.h"

/* The slice that has just ended, and the state of the core after it. */
typedef struct {
    uint64_t own_ns, lost_ns;
    core_state_t core;
} reading_t;

slice_plan_t slice_plan;
static reading_t *readings;
static uint64_t reading_count, pieces_in_slice, slice_ns;
static struct {
    uint64_t wall_ns, cpu_ns;
    struct rusage usage;
} began;

/* Where slice `index` of the stream ends: never between a call and its detail. */
static op_t *end_of_slice(uint64_t index) {
    const op_t *first = tape.players[0].ops;
    uint64_t length = (uint64_t)(tape.players[1].ops - first) - 1;
    const op_t *end = first + length * (index + 1) / slice_plan.slices_per_play;
    return (op_t *)(end > first && op_kind(end - 1) == OP_DETAIL ? end + 1 : end);
}

static void end_slice(void) {
    uint64_t wall_ns = clock_ns() - began.wall_ns, on_core_ns = cpu_ns() - began.cpu_ns;
    struct rusage usage;
    getrusage(RUSAGE_THREAD, &usage);
    /* Time for which an allocator chose to sleep is its own. */
    bool was_put_off = usage.ru_nvcsw == began.usage.ru_nvcsw && on_core_ns > 0 && on_core_ns < wall_ns;
    uint64_t own_ns = was_put_off ? (uint64_t)((double)slice_ns * on_core_ns / wall_ns) : slice_ns;
    readings[reading_count++] = (reading_t){own_ns, slice_ns - own_ns, look_at_core()};
    pieces_in_slice = slice_ns = 0;
    began.usage = usage;
    began.cpu_ns = cpu_ns();
    began.wall_ns = clock_ns();
}

/* A slice ends at an end mark put there for the while, so the loop that is timed has nothing more to test. */
static bool play_in_slices(player_t *player) {
    const op_t *op = player->ops;
    for (uint64_t index = 0; index < slice_plan.slices_per_play; index++) {
        op_t *end = end_of_slice(index), displaced = *end;
        end->head = OP_END;
        uint64_t start = clock_ns();
        bool complete = play_from(player, op);
        slice_ns += clock_ns() - start;
        *end = displaced;
        if (!complete) return false;
        if (++pieces_in_slice == slice_plan.plays_per_slice) end_slice();
        op = end;
    }
    return true;
}

static long page_faults(void) {
    return began.usage.ru_minflt + began.usage.ru_majflt;
}

/* Whatever the timed plays will write to is faulted in now, or that would count as the allocator's. */
static void get_ready(uint64_t plays) {
    if (!tape_allow_writing()) trouble("the runner could not write to its copy of the tape", strerror(errno));
    for (uint64_t index = 0; index < slice_plan.slices_per_play; index++) {
        volatile uint32_t *head = &end_of_slice(index)->head;
        *head = *head;
    }
    uint64_t slices = plays * slice_plan.slices_per_play / slice_plan.plays_per_slice;
    readings = own_memory((slices + 1) * sizeof *readings, true);
    reading_count = 0;
}

void throughput_pass_in_slices(const play_request_t *request) {
    get_ready(request->repeats);
    /* The timed plays follow at once: after a pause, work that a clock sets off would always be due. */
    played_t played = play_repeatedly(play_at_full_speed, slice_plan.untimed_plays);
    end_slice();
    long faults_before = page_faults();
    uint64_t end_ns = clock_ns() + slice_plan.most_ns, plays = 0;
    while (played.complete && plays < request->repeats && (plays == 0 || clock_ns() < end_ns)) {
        played = play_repeatedly(play_in_slices, slice_plan.plays_per_slice);
        played.whole_plays = plays += played.whole_plays;
    }
    reply_to_play(played);
    frame_put((uint64_t)(page_faults() - faults_before));
    for (const reading_t *reading = readings; reading < readings + reading_count; reading++) {
        frame_put(reading->own_ns);
        frame_put(reading->lost_ns);
        put_core_state(reading->core);
    }
    frame_end();
}
