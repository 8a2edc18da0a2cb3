// Every allocation's stack is found. A return address and a depth would confuse two callers of one wrapper,
// and a sample would miss the few small blocks that pin most pages.
#include "sites.h"

#include <string.h>
#include <sys/mman.h>

#include "apart.h"
#include "frame_rule.h"
#include "ledger.h"

enum { RULE_SLOTS = 1 << 16, MOST_PROBES = 16, INDEX_SLOTS = 2 * MOST_SITES, MOST_FRAME_BYTES = 8 << 20 };
enum { SITE_BITS = 16, SET_BITS = 12, WAYS = 4 };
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
// Each has an address on a stack, and the number of a site that was there.
static _Atomic uint64_t (*recent_sites)[WAYS];

void sites_start(void) {
    rules = ledger_take((RULE_SLOTS + MOST_PROBES) * sizeof *rules);
    site_index = ledger_take(INDEX_SLOTS * sizeof *site_index);
    recent_sites = ledger_take(sizeof *recent_sites << SET_BITS);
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

static uint32_t new_site(_Atomic uint16_t *slot, const site_t *walked) {
    if (ledger.site_count >= MOST_SITES) return UNKNOWN_SITE;
    uint64_t number = ledger.site_count++;
    if (number >= MOST_SITES) return UNKNOWN_SITE;
    uint64_t fingerprint = walked->depth;
    for (uint32_t i = 0; i < walked->depth; i++)
        fingerprint = mix(fingerprint, frame_identity(walked->frames[i]));
    site_t *site = &ledger.sites[number];
    *site = *walked;
    site->is_kept_apart = apart_wants(fingerprint);
    site->fingerprint = fingerprint;
    // If another thread has just taken the slot, this site is made again. heapbench joins the two.
    atomic_compare_exchange_strong(slot, &(uint16_t){0}, number);
    return number;
}

static uint32_t number_of(const site_t *walked) {
    for (size_t at = walked->hash % INDEX_SLOTS;; at = (at + 1) % INDEX_SLOTS) {
        uint32_t number = site_index[at];
        if (!number) return new_site(&site_index[at], walked);
        if (ledger.sites[number].hash == walked->hash) return number;
    }
}

// Recursion makes stacks without end, so they are cut shorter as the table fills.
static inline int frames_wanted(void) {
    uint64_t count = atomic_load_explicit(&ledger.site_count, memory_order_relaxed);
    return count < MOST_SITES / 2 ? STACK_FRAMES : count < MOST_SITES / 8 * 7 ? 6 : 3;
}

// Without the signature that arm64 may keep in the top bits.
static inline uintptr_t code_address(uintptr_t word) {
#ifdef __aarch64__
    word &= (1ull << 48) - 1;
#endif
    return word;
}

static inline void walk(site_t *site, const uintptr_t *origin) {
    const uintptr_t *stack;
    uintptr_t frame_pointer, return_address;
    __asm__ volatile(READ_REGISTERS : "=r"(frame_pointer), "=r"(stack), "=r"(return_address));
    for (uint32_t wanted = frames_wanted(); site->depth < wanted;) {
        frame_rule_t rule = rule_for(return_address);
        if (rule.base == BASE_NONE) return;
        uintptr_t base = rule.base == BASE_STACK_POINTER ? (uintptr_t)stack : frame_pointer;
        const uintptr_t *above = (const uintptr_t *)(base + rule.frame_bytes);
        if ((uintptr_t)above - (uintptr_t)stack - 1 >= MOST_FRAME_BYTES) return;
        stack = above;
        return_address = code_address(stack[rule.return_word]);
        if (rule.frame_pointer_word) frame_pointer = stack[rule.frame_pointer_word];
        if (!return_address) return;
        if (return_address - (uintptr_t)__ehdr_start < (uintptr_t)(__etext - __ehdr_start)) continue;
        site->places[site->depth] = &stack[rule.return_word] - origin;
        site->frames[site->depth++] = return_address;
        site->hash = mix(site->hash, return_address);
    }
}

static __attribute__((noinline)) uint32_t find_by_walking(const uintptr_t *origin, _Atomic uint64_t *recent) {
    site_t walked = {0};
    walk(&walked, origin);
    uint32_t number = number_of(&walked);
    // Frames that alloca has sized differ from one time to the next.
    if (walked.depth && memcmp(walked.places, ledger.sites[number].places, sizeof walked.places) == 0) {
        for (int way = WAYS - 1; way > 0; way--)
            atomic_store_explicit(&recent[way], recent[way - 1], memory_order_relaxed);
        atomic_store_explicit(recent, (uintptr_t)origin << SITE_BITS | number, memory_order_release);
    }
    return number;
}

static inline bool is_on_stack(const site_t *site, const uintptr_t *origin) {
    for (uint32_t i = 0; i < site->depth; i++)
        if (code_address(origin[site->places[i]]) != site->frames[i]) return false;
    return true;
}

// Most calls come from a stack that has been seen at this very address. Checking that its return addresses
// are all in their places is several times faster than finding them.
__attribute__((noinline)) uint32_t sites_current(size_t size) {
    const uintptr_t *origin = __builtin_frame_address(0);
    uint64_t key =
        (uintptr_t)origin + (uintptr_t)__builtin_return_address(0) + (size < 256 ? size / 16 : 16) * 0x10001;
    _Atomic uint64_t *recent = recent_sites[key * 0x9e3779b97f4a7c15 >> (64 - SET_BITS)];
    for (int way = 0; way < WAYS; way++) {
        uint64_t entry = recent[way];
        bool is_here = entry >> SITE_BITS == (uintptr_t)origin;
        if (is_here && is_on_stack(&ledger.sites[entry % MOST_SITES], origin)) return entry % MOST_SITES;
    }
    return find_by_walking(origin, recent);
}
