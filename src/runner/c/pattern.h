/* A block's own pattern: each byte follows from a seed and its offset, so a byte in the wrong place shows
 * too. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define NO_MISMATCH SIZE_MAX

typedef uint64_t unaligned_word_t __attribute__((aligned(1), may_alias));

/* Word i is `first + i * step`. */
typedef struct {
    uint64_t first, step;
} pattern_t;

static inline pattern_t seeded_pattern(uint64_t seed) {
    uint64_t mixed = (seed + 1) * 0xd6e8feb86659fd93;
    return (pattern_t){(mixed ^ mixed >> 32) * 0xd6e8feb86659fd93, 0x9e3779b97f4a7c15};
}

static inline pattern_t repeated_byte(uint8_t byte) {
    return (pattern_t){byte * 0x0101010101010101u, 0};
}

static inline uint8_t pattern_byte(pattern_t pattern, size_t offset) {
    return (uint8_t)((pattern.first + offset / 8 * pattern.step) >> offset % 8 * 8);
}

/* `from` is a multiple of 8. */
static inline void pattern_fill(pattern_t pattern, uint8_t *block, size_t from, size_t to) {
    uint64_t word = pattern.first + from / 8 * pattern.step;
    for (; from + 8 <= to; from += 8, word += pattern.step) *(unaligned_word_t *)(block + from) = word;
    for (; from < to; from++, word >>= 8) block[from] = (uint8_t)word;
}

/* The offset of the first byte that differs. `from` is a multiple of 8. */
static inline size_t pattern_mismatch(pattern_t pattern, const uint8_t *block, size_t from, size_t to) {
    /* No early exit, so that the usual case, where all is well, vectorises. */
    uint64_t word = pattern.first + from / 8 * pattern.step, differences = 0;
    size_t at = from;
    for (; at + 8 <= to; at += 8, word += pattern.step)
        differences |= *(const unaligned_word_t *)(block + at) ^ word;
    for (at = differences ? from : at; at < to; at++)
        if (block[at] != pattern_byte(pattern, at)) return at;
    return NO_MISMATCH;
}
