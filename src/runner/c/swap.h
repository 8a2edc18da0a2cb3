/* What a compare-and-swap is about to compare. Only x86-64's are read. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <string.h>
#include <ucontext.h>

typedef struct {
    const volatile void *word; /* NULL if the instruction is something else */
    uint64_t expected;
    bool is_wide;
} swap_t;

static inline bool swap_would_succeed(swap_t swap) {
    return swap.is_wide ? *(const volatile uint64_t *)swap.word == swap.expected
                        : *(const volatile uint32_t *)swap.word == (uint32_t)swap.expected;
}

#ifdef __x86_64__
/* Decodes `lock cmpxchg`, F0 [REX] 0F B1 and its operand: Intel's manual, volume 2, section 2.1. */
static inline swap_t swap_at(const ucontext_t *context) {
    static const int by_number[] = {REG_RAX, REG_RCX, REG_RDX, REG_RBX, REG_RSP, REG_RBP, REG_RSI, REG_RDI,
                                    REG_R8,  REG_R9,  REG_R10, REG_R11, REG_R12, REG_R13, REG_R14, REG_R15};
    const greg_t *registers = context->uc_mcontext.gregs;
    const uint8_t *code = (const uint8_t *)registers[REG_RIP];
    if (*code++ != 0xf0) return (swap_t){0};
    uint8_t rex = (*code & 0xf0) == 0x40 ? *code++ : 0;
    if (*code++ != 0x0f || *code++ != 0xb1) return (swap_t){0};

    unsigned mode = *code >> 6, base = *code++ & 7;
    bool has_index = base == 4;
    greg_t address = 0;
    if (has_index) {
        unsigned index = (*code >> 3 & 7) | (rex & 2) << 2;
        if (index != 4) address = (greg_t)((uint64_t)registers[by_number[index]] << (*code >> 6));
        base = *code++ & 7;
    }
    bool lacks_base = mode == 0 && base == 5;
    int32_t offset = mode == 1 ? (int8_t)*code : 0;
    if (mode == 2 || lacks_base) memcpy(&offset, code, sizeof offset);
    if (!lacks_base)
        address += registers[by_number[base | (rex & 1) << 3]];
    else if (!has_index)
        address = (greg_t)(code + sizeof offset);
    return (swap_t){(void *)(address + offset), (uint64_t)registers[REG_RAX], rex & 8};
}
#else
static inline swap_t swap_at(const ucontext_t *context) {
    (void)context;
    return (swap_t){0};
}
#endif
