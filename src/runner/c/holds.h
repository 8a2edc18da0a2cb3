/* Decides where the threads of a tape are held, and takes them through their turns. */
#pragma once

#include "tape.h"

/* Does a `turn`, `seat`, `hold` or `leave` op. */
void do_turn_op(const player_t *player, const op_t *op);
/* For a thread whose play was stopped, so that none waits for turns that it will not take. */
void abandon_turns(const player_t *player);
/* In the child of a fork, where the other threads are gone. */
void forget_turns(void);
