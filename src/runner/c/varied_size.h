/* What stands for a size in one round of a loop whose sizes vary. */
#pragma once

#include <stddef.h>
#include <stdint.h>

static inline size_t varied_size(size_t size, uint64_t round) {
    uint64_t mixed = (size + round * 0x9e3779b97f4a7c15) * 0xd6e8feb86659fd93;
    return size - (mixed >> 32) % (size / 2 + 1);
}
