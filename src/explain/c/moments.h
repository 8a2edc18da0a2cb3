// Notices the moments that a reading from outside would miss: a peak, the exit and a crash.
#pragma once

#include <stddef.h>

void moments_start(void);

void moments_after_gain(size_t bytes);
void moments_before_loss(size_t bytes);
void moments_at_exit(void);
