/*
 * One-shot breakpoints in the allocator's code, which cost nothing until they are hit. Those on blocks
 * measure coverage, and those on sites let a thread be held there. See ../protocol/trap-file.ts.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <ucontext.h>

#define MAX_EVENTS 65536

typedef enum {
    EVENT_REACHED = 1,
    EVENT_TURN,
    EVENT_HELD,
    EVENT_RESUMED,
    EVENT_STUCK,
    EVENT_PASSED,
    EVENT_SYSTEM_CALL
} event_t;

typedef struct {
    uint32_t block_count, site_count;
    uint32_t seed;
    uint32_t hold_odds;     /* if not 0, one in so many passes of any site is a hold */
    uint32_t longest_hold;  /* in turns */
    uint32_t most_held;     /* threads at one time */
    uint32_t rearming;      /* sites that are set again in each 100 turns */
    uint32_t surveyed_turn; /* the sites that it passes are logged */
    uint32_t were_set, event_count;
    struct {
        uint32_t kind, value, turn;
    } events[MAX_EVENTS];
    uint32_t addresses[]; /* of the blocks and then of the sites, each in order */
} trap_file_t;

/* NULL unless the driver gave one. */
extern trap_file_t *trap_file;
/* Called in a thread that has hit a site's breakpoint, which is then no longer set. */
extern void (*on_site)(uint32_t site, const ucontext_t *context);

/* Does nothing if the breakpoints are set already, or if the allocator has yet to be loaded. */
void traps_open(void);
void log_event(event_t kind, uint32_t value, uint32_t turn);
/* A site is known by its index. This gives site_count for any other address. */
uint32_t site_at(uint32_t address);
uint32_t address_of_site(uint32_t site);
void arm_site(uint32_t site);
