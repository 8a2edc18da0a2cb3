// How to get from a frame to its caller's, as the .eh_frame that compilers emit for exceptions tells it.
#pragma once

#include <stdint.h>

typedef enum { BASE_NONE = 1, BASE_STACK_POINTER, BASE_FRAME_POINTER } frame_base_t;

// The caller's stack pointer is `base` plus `frame_bytes`. The others are words from there, and 0 where the
// register was not saved. It fits one word, so threads can share it without a lock.
typedef union {
    struct {
        uint32_t frame_bytes : 28, base : 4;
        int16_t return_word, frame_pointer_word;
    };
    uint64_t word;
} frame_rule_t;

// The base is BASE_NONE in the outermost frame, in generated code, and where the rule is an expression.
frame_rule_t frame_rule_at(uintptr_t return_address);

// A number for the address that does not depend on where its library was loaded.
uint64_t frame_identity(uintptr_t return_address);
