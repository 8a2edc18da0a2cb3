#include "holds.h"

#include "channel.h"
#include "swap.h"
#include "traps.h"
#include "turns.h"

#define MAX_PLANNED 64
#define TURN_BITS 20
#define STEPS_AWAITING_RETURN 100
/* A planned hold must not be cut short by a call that is only slow. */
#define SPIN_US_BY_CHANCE 200
#define SPIN_US_PLANNED 5000

static __thread struct {
    uint32_t planned_count, made_count;
    struct {
        uint32_t site, until;
    } planned[MAX_PLANNED];
} this_turn;

/* A thread that is held at a compare-and-swap. */
typedef struct {
    seat_t *seat;
    swap_t swap;
    bool has_changed;
} awaited_t;

static awaited_t awaited;
static uint32_t held_count;
static uint64_t random_state;

static uint32_t random_below(uint32_t limit) {
    random_state = random_state * 6364136223846793005u + 1442695040888963407u;
    return (uint32_t)((random_state >> 32) * limit >> 32);
}

static void hold(uint32_t site, uint32_t until, long spin_us) {
    log_event(EVENT_HELD, address_of_site(site), own_seat->turn);
    __atomic_add_fetch(&held_count, 1, __ATOMIC_RELAXED);
    bool was_stuck = !hold_until(until, spin_us);
    __atomic_sub_fetch(&held_count, 1, __ATOMIC_RELAXED);
    log_event(was_stuck ? EVENT_STUCK : EVENT_RESUMED, address_of_site(site), own_seat->turn);
}

static void arm_next_planned(void) {
    if (this_turn.made_count < this_turn.planned_count)
        arm_site(this_turn.planned[this_turn.made_count].site);
}

static void hold_if_planned(uint32_t site) {
    if (this_turn.made_count == this_turn.planned_count ||
        this_turn.planned[this_turn.made_count].site != site)
        return;
    hold(site, this_turn.planned[this_turn.made_count++].until, SPIN_US_PLANNED);
    arm_next_planned();
}

/* ABA shows only if the thread goes on just when the word has changed and then changed back. */
static void release_on_return(void) {
    if (!awaited.seat || turns.acting != 1) return;
    if (!swap_would_succeed(awaited.swap))
        awaited.has_changed = true;
    else if (awaited.has_changed && random_below(2))
        awaited.seat->resumes_at = 0;
    else
        awaited.has_changed = false;
}

static void hold_by_chance(uint32_t site, const ucontext_t *context) {
    /* The even turns start threads, and belong to no step. */
    bool is_step = own_seat->turn % 2 == 1;
    if (!is_step || held_count >= trap_file->most_held || random_below(trap_file->hold_odds) != 0) return;
    swap_t swap = swap_at(context);
    bool awaits = swap.word && !awaited.seat && random_below(2);
    if (awaits) awaited = (awaited_t){own_seat, swap, false};
    uint32_t steps =
        awaits ? STEPS_AWAITING_RETURN : random_below((trap_file->longest_hold >> random_below(3)) + 1);
    hold(site, (turns.latest | 1) + 3 + 2 * steps, SPIN_US_BY_CHANCE);
    if (awaits) awaited.seat = NULL;
}

static void pass_site(uint32_t site, const ucontext_t *context) {
    if (!own_seat || !own_seat->is_acting) return;
    if (trap_file->surveyed_turn && trap_file->surveyed_turn == own_seat->turn)
        log_event(EVENT_PASSED, address_of_site(site), own_seat->turn);
    else if (trap_file->hold_odds)
        hold_by_chance(site, context);
    else
        hold_if_planned(site);
}

/* A site on a fast path is hit as soon as it is set, and one on a rare path waits. So each gets about as many
 * holds. */
static void arm_some_sites(void) {
    for (uint32_t count = (trap_file->rearming + random_below(100)) / 100; count > 0; count--)
        arm_site(random_below(trap_file->site_count));
}

static void arm_every_site(void) {
    for (uint32_t site = 0; site < trap_file->site_count; site++) arm_site(site);
}

static void begin(void) {
    begin_turns();
    if (!trap_file) return;
    turns.on_leaving = release_on_return;
    random_state = trap_file->seed;
    on_site = pass_site;
    if (trap_file->hold_odds) arm_every_site();
}

static void plan_hold(uint32_t address, uint32_t until) {
    if (!trap_file || this_turn.planned_count == MAX_PLANNED) return;
    this_turn.planned[this_turn.planned_count].site = site_at(address);
    this_turn.planned[this_turn.planned_count++].until = until;
    arm_next_planned();
}

void do_turn_op(const player_t *player, const op_t *op) {
    uint32_t target = op_target(op);
    switch (op_kind(op)) {
    case OP_SEAT: return target == 0 ? begin() : reserve_seat(target);
    case OP_HOLD: return plan_hold(op->argument, target);
    case OP_LEAVE: return leave_turns();
    default:
        this_turn.planned_count = this_turn.made_count = 0;
        release_on_return();
        take_turn(player->index, target, op->argument >> TURN_BITS, op->argument % (1 << TURN_BITS));
        log_event(EVENT_TURN, 0, target);
        if (trap_file) arm_some_sites();
        if (trap_file && trap_file->surveyed_turn && trap_file->surveyed_turn == target) arm_every_site();
    }
}

void abandon_turns(const player_t *player) {
    if (turns.taken_count == 0) return;
    /* A thread that was stopped before its first turn still has a seat. */
    if (!own_seat && turns.seats[player->index].turn == 0) take_turn(player->index, 0, 0, 0);
    turns.are_over = true;
    if (player->index == 0 && own_seat) leave_turns();
}

void forget_turns(void) {
    own_seat = NULL;
}
