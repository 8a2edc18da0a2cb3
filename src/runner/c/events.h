/* What happens around the calls of a check pass: time passes, the process forks, a system call is refused. */
#pragma once

#include "tape.h"

/* Whether a request may be turned down from now on. */
extern bool may_refuse;

void events_open(void);
/* Does a `pause`, `fork`, `refuse` or `overfill` op. */
void do_event_op(player_t *player, const op_t *op);
/* System calls are counted, and one may be refused, only between these two. */
void begin_call(const player_t *player);
void end_call(void);
