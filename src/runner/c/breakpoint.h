/* A breakpoint in this process's own code, which raises SIGTRAP. */
#pragma once

#include <stdint.h>
#include <ucontext.h>

#if defined(__aarch64__)
typedef uint32_t instruction_t;
#define BREAKPOINT 0xd4200000
#else
typedef uint8_t instruction_t;
#define BREAKPOINT 0xcc
#endif

static inline void write_instruction(uintptr_t address, instruction_t instruction) {
    __atomic_store_n((instruction_t *)address, instruction, __ATOMIC_RELEASE);
    __builtin___clear_cache((char *)address, (char *)address + sizeof instruction);
}

/* Makes the interrupted thread go on from the breakpoint that it hit, and gives its address. */
static inline uintptr_t return_to_breakpoint(ucontext_t *context) {
#if defined(__x86_64__)
    return (uintptr_t)--context->uc_mcontext.gregs[REG_RIP];
#elif defined(__aarch64__)
    return context->uc_mcontext.pc;
#else
    (void)context;
    return 0;
#endif
}
