#include "holds.h"

#include "channel.h"
#include "traps.h"
#include "turns.h"

#define MAX_PLANNED 8
#define MAX_PASSED 256
/* A site on a fast path is left alone after so many passes, which keeps a play quick. */
#define MAX_PASSES_OF_A_SITE 200
#define TURN_BITS 20
/* A planned hold must not be cut short by a call that is only slow. */
#define SPIN_US_BY_CHANCE 400
#define SPIN_US_PLANNED 5000

static __thread struct {
    uint32_t planned_count, passed_count;
    struct {
        uint32_t site, until;
    } planned[MAX_PLANNED];
    uint32_t passed[MAX_PASSED];
} this_turn;

static uint8_t *passes;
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

static void hold_if_planned(uint32_t site) {
    for (uint32_t i = 0; i < this_turn.planned_count; i++) {
        if (this_turn.planned[i].site != site) continue;
        uint32_t until = this_turn.planned[i].until;
        this_turn.planned[i] = this_turn.planned[--this_turn.planned_count];
        hold(site, until, SPIN_US_PLANNED);
        /* Another thread may have cleared them meanwhile. */
        for (i = 0; i < this_turn.planned_count; i++) arm_site(this_turn.planned[i].site);
    }
}

static void hold_by_chance(uint32_t site) {
    if (this_turn.passed_count < MAX_PASSED && ++passes[site] < MAX_PASSES_OF_A_SITE)
        this_turn.passed[this_turn.passed_count++] = site;
    /* The even turns start threads, and belong to no step. */
    bool is_step = own_seat->turn % 2 == 1;
    if (!is_step || held_count >= trap_file->most_held || random_below(trap_file->hold_odds) != 0) return;
    uint32_t longest = trap_file->longest_hold >> random_below(3);
    hold(site, (turns.latest | 1) + 3 + 2 * random_below(longest + 1), SPIN_US_BY_CHANCE);
}

static void pass_site(uint32_t site) {
    if (!own_seat || !own_seat->is_acting) return;
    if (trap_file->surveyed_turn && trap_file->surveyed_turn == own_seat->turn)
        log_event(EVENT_PASSED, address_of_site(site), own_seat->turn);
    else if (trap_file->hold_odds)
        hold_by_chance(site);
    else
        hold_if_planned(site);
}

/* A site is set again only once the call that passed it is over, so no instruction has to be stepped. */
static void end_turn(void) {
    while (this_turn.passed_count > 0) arm_site(this_turn.passed[--this_turn.passed_count]);
    this_turn.planned_count = 0;
}

static void arm_every_site(void) {
    for (uint32_t site = 0; site < trap_file->site_count; site++) arm_site(site);
}

static void begin(void) {
    begin_turns();
    turns.on_leaving = end_turn;
    if (!trap_file) return;
    passes = own_memory(trap_file->site_count, false);
    random_state = trap_file->seed;
    on_site = pass_site;
    if (trap_file->hold_odds) arm_every_site();
}

static void plan_hold(uint32_t address, uint32_t until) {
    if (!trap_file || this_turn.planned_count == MAX_PLANNED) return;
    this_turn.planned[this_turn.planned_count].site = site_at(address);
    this_turn.planned[this_turn.planned_count++].until = until;
    arm_site(site_at(address));
}

void do_turn_op(const player_t *player, const op_t *op) {
    uint32_t target = op_target(op);
    switch (op_kind(op)) {
    case OP_SEAT: return target == 0 ? begin() : reserve_seat(target);
    case OP_HOLD: return plan_hold(op->argument, target);
    case OP_LEAVE: return leave_turns();
    default:
        end_turn();
        take_turn(player->index, target, op->argument >> TURN_BITS, op->argument % (1 << TURN_BITS));
        log_event(EVENT_TURN, 0, target);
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
