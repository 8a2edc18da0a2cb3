// Every allocation's stack is walked. A return address and a depth would confuse two callers of one wrapper,
// and a sample would miss the few small blocks that pin most pages.
#include "sites.h"

#include <sys/mman.h>

#include "apart.h"
#include "frame_rule.h"
#include "ledger.h"

enum { RULE_SLOTS = 1 << 16, MOST_PROBES = 16, INDEX_SLOTS = 2 * MOST_SITES, MOST_FRAME_BYTES = 8 << 20 };
// Site 1 has no frames, and stands for all that come once the table is full.
enum { UNKNOWN_SITE = 1 };

typedef struct {
    _Atomic uintptr_t return_address;
    _Atomic uint64_t rule;
} known_rule_t;

#ifdef __aarch64__
#define READ_REGISTERS "mov %0, x29; mov %1, sp; adr %2, ."
#else
#define READ_REGISTERS "mov %%rbp, %0; mov %%rsp, %1; lea 0(%%rip), %2"
#endif

// Set by the linker to the ends of this library's code.
extern const char __ehdr_start[] __attribute__((visibility("hidden")));
extern const char __etext[] __attribute__((visibility("hidden")));

static known_rule_t *rules;
static _Atomic uint16_t *site_index;

void sites_start(void) {
    rules = ledger_take((RULE_SLOTS + MOST_PROBES) * sizeof *rules);
    site_index = ledger_take(INDEX_SLOTS * sizeof *site_index);
    ledger.sites = ledger_take(MOST_SITES * sizeof *ledger.sites);
    ledger.site_count = UNKNOWN_SITE + 1;
}

void sites_forget_rules(void) {
    if (rules) madvise(rules, (RULE_SLOTS + MOST_PROBES) * sizeof *rules, MADV_DONTNEED);
}

static __attribute__((noinline)) frame_rule_t search_rule(known_rule_t *first, uintptr_t return_address) {
    for (known_rule_t *known = first; known < first + MOST_PROBES; known++) {
        uintptr_t owner = known->return_address;
        if (!owner && atomic_compare_exchange_strong(&known->return_address, &owner, return_address)) {
            owner = return_address;
            known->rule = frame_rule_at(return_address).word;
        }
        frame_rule_t rule = {.word = known->rule};
        if (owner == return_address && rule.word) return rule;
    }
    return frame_rule_at(return_address);
}

static inline frame_rule_t rule_for(uintptr_t return_address) {
    known_rule_t *known = &rules[(return_address ^ return_address >> 16) % RULE_SLOTS];
    frame_rule_t rule = {.word = known->rule};
    return known->return_address == return_address && rule.word ? rule : search_rule(known, return_address);
}

static __attribute__((noinline)) uint32_t new_site(_Atomic uint16_t *slot, uint64_t hash,
                                                   const uintptr_t *frames, int count) {
    if (ledger.site_count >= MOST_SITES) return UNKNOWN_SITE;
    uint64_t number = ledger.site_count++;
    if (number >= MOST_SITES) return UNKNOWN_SITE;
    site_t *site = &ledger.sites[number];
    uint64_t fingerprint = count;
    for (int i = 0; i < count; i++) {
        site->frames[i] = frames[i];
        fingerprint = mix(fingerprint, frame_identity(frames[i]));
    }
    site->hash = hash;
    site->is_kept_apart = apart_wants(fingerprint);
    site->fingerprint = fingerprint;
    // If another thread has just taken the slot, this site is made again. heapbench joins the two.
    atomic_compare_exchange_strong(slot, &(uint16_t){0}, number);
    return number;
}

// Recursion makes stacks without end, so they are cut shorter as the table fills.
static inline int frames_wanted(void) {
    uint64_t count = atomic_load_explicit(&ledger.site_count, memory_order_relaxed);
    return count < MOST_SITES / 2 ? STACK_FRAMES : count < MOST_SITES / 8 * 7 ? 6 : 3;
}

// Without the signature that arm64 may keep in the top bits.
static inline uintptr_t code_address(uintptr_t word) {
    return word & ((1ull << 48) - 1);
}

__attribute__((noinline)) uint32_t sites_current(void) {
    const uintptr_t *stack;
    uintptr_t frame_pointer, return_address;
    __asm__ volatile(READ_REGISTERS : "=r"(frame_pointer), "=r"(stack), "=r"(return_address));
    uintptr_t frames[STACK_FRAMES];
    uint64_t hash = 0;
    int count = 0;
    for (int wanted = frames_wanted();;) {
        frame_rule_t rule = rule_for(return_address);
        if (rule.base == BASE_NONE) break;
        uintptr_t base = rule.base == BASE_STACK_POINTER ? (uintptr_t)stack : frame_pointer;
        const uintptr_t *above = (const uintptr_t *)(base + rule.frame_bytes);
        if ((uintptr_t)above - (uintptr_t)stack - 1 >= MOST_FRAME_BYTES) break;
        stack = above;
        return_address = code_address(stack[rule.return_word]);
        if (rule.frame_pointer_word) frame_pointer = stack[rule.frame_pointer_word];
        if (!return_address) break;
        if (return_address - (uintptr_t)__ehdr_start < (uintptr_t)(__etext - __ehdr_start)) continue;
        frames[count++] = return_address;
        hash = mix(hash, return_address);
        if (count == wanted) break;
    }
    for (size_t at = hash % INDEX_SLOTS;; at = (at + 1) % INDEX_SLOTS) {
        uint32_t number = site_index[at];
        if (!number) return new_site(&site_index[at], hash, frames, count);
        if (ledger.sites[number].hash == hash) return number;
    }
}
