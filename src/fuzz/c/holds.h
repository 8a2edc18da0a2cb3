/*
 * A race shows when a thread is held at one instruction of a call. Which one differs from build to build, so
 * each is tried in a process of its own. The processor's trap flag steps through the call.
 */
#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <ucontext.h>

#define TRAP_FLAG 0x100
#define MOST_PLACES 65536
#define RANDOM_TRIES 5000

static uint32_t *place_counts, chosen_places[HOLDS];
static uintptr_t places_seen[HOLDS][MOST_PLACES];
static __thread struct {
    uint32_t hold, until, places;
    volatile bool is_due;
} holding;

CHECKED void hold_next_call(uint32_t hold, uint32_t until) {
    holding.hold = hold, holding.until = until, holding.places = 0, holding.is_due = true;
}

#ifdef __x86_64__
static bool is_new_place(uintptr_t address) {
    uintptr_t *seen = places_seen[holding.hold];
    size_t slot = address % MOST_PLACES;
    while (seen[slot] && seen[slot] != address) slot = (slot + 1) % MOST_PLACES;
    return !seen[slot] && holding.places < MOST_PLACES / 2 && (seen[slot] = address);
}

static void on_step(int signal, siginfo_t *info, void *context) {
    greg_t *registers = ((ucontext_t *)context)->uc_mcontext.gregs;
    (void)signal, (void)info;
    if (holding.is_due && is_new_place((uintptr_t)registers[REG_RIP])) {
        if (++holding.places > place_counts[holding.hold]) place_counts[holding.hold] = holding.places;
        if (holding.places == chosen_places[holding.hold]) {
            holding.is_due = false;
            hold_until(holding.until, 5000);
        }
    }
    registers[REG_EFL] = holding.is_due ? registers[REG_EFL] | TRAP_FLAG : registers[REG_EFL] & ~TRAP_FLAG;
}

static void enter_call(void) {
    sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = on_step, .sa_flags = SA_SIGINFO}, NULL);
    if (holding.is_due) __asm__ volatile("int3" : : : "memory");
}
#else
static void enter_call(void) {}
#endif

static void leave_call(void) {
    holding.is_due = false;
}

static void try_each_place(void (*calls)(void)) {
    place_counts =
        mmap(NULL, sizeof chosen_places, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    turns.on_leaving = leave_call;
    /* The first try holds nothing, and counts the places. */
    for (uint32_t try = 0; try <= (HOLDS == 1 ? place_counts[0] : RANDOM_TRIES); try++) {
        for (int hold = 0; hold < HOLDS; hold++) chosen_places[hold] = HOLDS == 1 || try == 0 ? try:
                1 + (uint32_t)rand() % (place_counts[hold] + 1);
        int ending = 0;
        if (fork() == 0) {
            calls();
            _exit(0);
        }
        wait(&ending);
        /* Code that blocks signals can't be stepped through. */
        REQUIRE(ending == 0 || (WIFSIGNALED(ending) && WTERMSIG(ending) == SIGTRAP),
                "%s, with a thread held at instruction %u of its call",
                WIFSIGNALED(ending) ? strsignal(WTERMSIG(ending)) : "a check failed", chosen_places[0]);
    }
}
