/* Two loops of a few microseconds show what state the core is in. See ../../driver/sampling/quietness.ts. */
#pragma once

#include <stdint.h>

typedef struct {
    uint64_t wide_ns, chain_ns;
} core_state_t;

core_state_t look_at_core(void);
/* Adds it to the frame that is being sent. */
void put_core_state(core_state_t state);
