// An executable reaches its own malloc by relative calls, jumps and address loads. They are found by their
// opcode and a 32-bit displacement that lands exactly on the function, and pointed at a stub within reach.
#include "redirect.h"

#ifdef __x86_64__

#include <string.h>
#include <sys/mman.h>

// A compiler that has seen the callee relies on the registers it leaves alone, and may not align the stack.
// So a thunk keeps them all. It calls the address that the stub has pushed.
__asm__(".macro thunk name, keeps_rax\n"
        ".pushsection .text\n"
        ".globl \\name; .hidden \\name\n"
        "\\name: .cfi_startproc; .cfi_def_cfa_offset 16\n"
        "push %rbp; .cfi_def_cfa_offset 24; .cfi_offset %rbp, -24\n"
        "mov %rsp, %rbp; .cfi_def_cfa_register %rbp\n"
        ".irp r, rax, rcx, rdx, rsi, rdi, r8, r9, r10, r11\n push %\\r\n .endr\n"
        "sub $256, %rsp; and $-16, %rsp\n"
        ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n movaps %xmm\\n, 16*\\n(%rsp)\n .endr\n"
        "call *8(%rbp)\n"
        ".irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15\n movaps 16*\\n(%rsp), %xmm\\n\n .endr\n"
        "lea -72(%rbp), %rsp\n"
        ".irp r, r11, r10, r9, r8, rdi, rsi, rdx, rcx\n pop %\\r\n .endr\n"
        ".if \\keeps_rax\n pop %rax\n .endif\n"
        "leave; .cfi_def_cfa %rsp, 16; .cfi_restore %rbp\n"
        "add $8, %rsp; .cfi_def_cfa_offset 8\n"
        "ret; .cfi_endproc\n"
        ".popsection\n"
        ".endm\n"
        "thunk thunk_with_result, 0\n"
        "thunk thunk_without_result, 1\n");
__attribute__((visibility("hidden"))) void thunk_with_result(void), thunk_without_result(void);

typedef struct {
    uint8_t code[16];
    void *hook;
    void (*thunk)(void);
} stub_t;

static const stub_t STUB = {.code = {
                                0xff, 0x35, 10, 0, 0, 0, // push hook(%rip)
                                0xff, 0x25, 12, 0, 0, 0, // jmp *thunk(%rip)
                            }};

// Just below the executable: above it, the heap grows.
static stub_t *map_stubs(const object_t *executable, size_t bytes) {
    const uintptr_t step = 64 * 1024;
    uintptr_t address = (uintptr_t)executable->dlpi_phdr & -step;
    for (int attempt = 0; attempt < 32; attempt++) {
        address -= step;
        void *stubs =
            mmap((void *)address, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (stubs == (void *)address) return stubs;
        if (stubs != MAP_FAILED) munmap(stubs, bytes);
    }
    return NULL;
}

static hook_t *hook_for(hook_t *hooks, size_t count, uintptr_t address) {
    for (hook_t *hook = hooks; address && hook < hooks + count; hook++)
        if ((uintptr_t)*hook->original == address) return hook;
    return NULL;
}

static bool is_reference(const uint8_t *displacement) {
    const uint8_t *d = displacement;
    bool call_or_jump = d[-1] == 0xe8 || d[-1] == 0xe9;
    bool conditional_jump = d[-2] == 0x0f && (d[-1] & 0xf0) == 0x80;
    bool address_load = (d[-3] & 0xfb) == 0x48 && d[-2] == 0x8d && (d[-1] & 0xc7) == 0x05;
    return call_or_jump || conditional_jump || address_load;
}

static bool redirect_code(const object_t *executable, uint8_t *start, uint8_t *end, hook_t *hooks,
                          size_t count) {
    bool complete = true;
    int32_t displacement;
    for (uint8_t *at = start + 3; at + sizeof displacement <= end; at++) {
        if (!is_reference(at)) continue;
        memcpy(&displacement, at, sizeof displacement);
        uintptr_t next = (uintptr_t)at + sizeof displacement;
        hook_t *hook = hook_for(hooks, count, next + displacement);
        // A function's jump to its own start is a loop.
        if (!hook || (uintptr_t)at - (uintptr_t)*hook->original < hook->original_bytes) continue;
        intptr_t distance = (uintptr_t)hook->replacement - next;
        displacement = distance;
        complete &=
            displacement == distance && object_write(executable, at, &displacement, sizeof displacement);
    }
    return complete;
}

static bool redirect_pointers(const object_t *executable, uint8_t *start, uint8_t *end, hook_t *hooks,
                              size_t count) {
    bool complete = true;
    uintptr_t *first = (uintptr_t *)(((uintptr_t)start + sizeof *first - 1) & -sizeof *first);
    for (uintptr_t *word = first; (uint8_t *)(word + 1) <= end; word++) {
        hook_t *hook = hook_for(hooks, count, *word);
        if (hook) complete &= object_write(executable, word, &hook->replacement, sizeof *word);
    }
    return complete;
}

bool redirect_direct_references(const object_t *executable, hook_t *hooks, size_t count) {
    stub_t *stubs = map_stubs(executable, count * sizeof *stubs);
    if (!stubs) return false;
    for (size_t i = 0; i < count; i++) {
        stubs[i] = STUB;
        stubs[i].hook = hooks[i].replacement;
        stubs[i].thunk = hooks[i].returns_value ? thunk_with_result : thunk_without_result;
    }
    if (mprotect(stubs, count * sizeof *stubs, PROT_READ | PROT_EXEC) != 0) return false;
    for (size_t i = 0; i < count; i++)
        if (*hooks[i].original) hooks[i].replacement = &stubs[i];

    bool complete = true;
    for (int i = 0; i < executable->dlpi_phnum; i++) {
        const segment_t *segment = &executable->dlpi_phdr[i];
        if (segment->p_type != PT_LOAD || !(segment->p_flags & PF_R)) continue;
        uint8_t *start = (uint8_t *)(executable->dlpi_addr + segment->p_vaddr),
                *end = start + segment->p_filesz;
        if (segment->p_flags & PF_X) complete &= redirect_code(executable, start, end, hooks, count);
        // At a fixed address, a function's address is a small number that plain data could equal.
        else if (segment->p_flags & PF_W && executable->dlpi_addr)
            complete &= redirect_pointers(executable, start, end, hooks, count);
    }
    return complete;
}

#else

bool redirect_direct_references(const object_t *executable, hook_t *hooks, size_t count) {
    (void)executable, (void)hooks, (void)count;
    return false;
}

#endif
