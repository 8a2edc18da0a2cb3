/*
 * Which addresses are in live blocks: one bit for each 8 bytes, set when the first of them is. It finds an
 * overlap at the call that makes it, however large the blocks, without touching them.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

#define ADDRESS_BITS 48

void shadow_open(bool shared_by_threads);
/* False if part of the range was already claimed. */
bool shadow_claim(const void *block, size_t size);
void shadow_release(const void *block, size_t size);
