/* A few steps that a probe has the runner repeat at native speed. See ../probes/drill.ts. */
#pragma once

#include <stdint.h>

typedef enum { DRILL_DONE, DRILL_REFUSED, DRILL_DAMAGED } drill_outcome_t;

/* If set, it is called before each call that a drill makes. */
extern void (*drill_gate)(void);

/* The first step after a run begins a new drill. Blocks stay in their slots from one drill to the next. */
void drill_add_step(uint64_t what, uint64_t where, uint64_t size);
drill_outcome_t drill_run(uint64_t rounds);
