#include "blocks.h"

#include <string.h>

#include "libc.h"

typedef enum {
    ORDINARY,
    WRAPPED,
    BORROWED,
    /* The allocator has handed out what it borrowed: ordinary to the program, and still borrowed to the
       allocator. */
    PASSED_ON,
} kind_t;

typedef struct {
    void *base;
    uint64_t size : 62;
    uint64_t kind : 2;
} header_t;

_Static_assert(sizeof(header_t) == C_ALIGNMENT, "a header keeps the payload aligned");

#define MAX_WRAPPED_BYTES (MAX_REQUEST_BYTES / 4)

static header_t *header_of(void *block) {
    return (header_t *)block - 1;
}

/* Call it outside the gate, unless the caller came from inside. */
static kind_t kind_of(void *block) {
    if (!is_marked(block)) return wraps_every_block() ? WRAPPED : ORDINARY;
    kind_t kind = header_of(block)->kind;
    if (kind != PASSED_ON) return kind;
    return gate_place == OUTSIDE ? ORDINARY : BORROWED;
}

void block_note_passed_on(void *block) {
    header_of(block)->kind = PASSED_ON;
}

static void *put_header(void *base, void *payload, size_t size, kind_t kind) {
    *header_of(payload) = (header_t){.base = base, .size = size, .kind = kind};
    return payload;
}

/* The functions from here to block_new_slowly are called inside the gate, or else with BORROWED. */

static void *take(size_t size, bool zeroed) {
    if (zeroed && heap.calloc) return heap.calloc(1, size);
    void *block = heap.malloc(size);
    return block && zeroed ? memset(block, 0, size) : block;
}

static void *take_aligned(size_t size, size_t alignment) {
    if (heap.memalign) return heap.memalign(alignment, size);
    if (!subject.posix_memalign) return heap.aligned_alloc(alignment, align_up(size, alignment));
    void *block;
    return subject.posix_memalign(&block, alignment, size) == 0 ? block : NULL;
}

static bool grants_alignment(size_t alignment) {
    size_t most = heap.features.max_alignment;
    return (heap.memalign || heap.aligned_alloc || subject.posix_memalign) && (!most || alignment <= most);
}

static void *wrap(size_t size, size_t alignment, bool zeroed, kind_t kind) {
    if (size > MAX_WRAPPED_BYTES) return NULL;
    if (alignment == ANY_ALIGNMENT) alignment = subject.underaligned ? C_ALIGNMENT : 1;
    size_t bytes = sizeof(header_t) + alignment - 1 + size;
    char *base = kind == WRAPPED ? take(bytes, zeroed)
                 : zeroed        ? __libc_calloc(1, bytes)
                                 : __libc_malloc(bytes);
    if (!base) return NULL;
    void *payload = (void *)align_up((uintptr_t)base + sizeof(header_t), alignment);
    if ((kind == WRAPPED && wraps_every_block()) || mark(payload))
        return put_header(base, payload, size, kind);
    (kind == WRAPPED ? heap.free : __libc_free)(base);
    return NULL;
}

void *block_new_slowly(size_t size, size_t alignment, bool zeroed) {
    if (!gate_enter()) return wrap(size, alignment, zeroed, BORROWED);
    void *block;
    if (wraps_every_block() || (alignment != ANY_ALIGNMENT && !grants_alignment(alignment)))
        block = wrap(size, alignment, zeroed, WRAPPED);
    else
        block = passed_on(alignment == ANY_ALIGNMENT ? take(size, zeroed) : take_aligned(size, alignment));
    gate_leave();
    return block;
}

void block_free_slowly(void *block) {
    kind_t kind = kind_of(block);
    if (kind == BORROWED) {
        unmark(block);
        return __libc_free(header_of(block)->base);
    }
    /* The allocator is in the middle of a call, and a leak is better than a second one. */
    if (!gate_enter()) return;
    if (kind == WRAPPED && !wraps_every_block()) unmark(block);
    heap.free(kind == WRAPPED ? header_of(block)->base : block);
    gate_leave();
}

size_t block_size(void *block) {
    if (kind_of(block) != ORDINARY) return header_of(block)->size;
    bool entered = gate_enter();
    size_t size = heap.usable_size(block);
    if (entered) gate_leave();
    return size;
}

/* Whether the allocator's realloc would keep the payload where its header says. */
static bool can_resize_wrapped(void *block, size_t size) {
    return wraps_every_block() && !subject.underaligned && header_of(block)->base == header_of(block) &&
           size <= MAX_WRAPPED_BYTES;
}

static void *resize_wrapped(void *block, size_t size) {
    header_t *header = heap.realloc(header_of(block), sizeof *header + size);
    return header ? put_header(header, header + 1, size, WRAPPED) : NULL;
}

void *block_resize(void *block, size_t size) {
    kind_t kind = kind_of(block);
    bool can_delegate = kind == ORDINARY || (kind == WRAPPED && can_resize_wrapped(block, size));
    if (can_delegate && heap.realloc && gate_enter()) {
        void *resized = kind == ORDINARY ? passed_on(heap.realloc(block, size)) : resize_wrapped(block, size);
        gate_leave();
        return resized;
    }
    size_t old_size = block_size(block);
    if (size <= old_size && size >= old_size / 2) return block;
    void *moved = block_new(size, ANY_ALIGNMENT, false);
    if (!moved) return NULL;
    memcpy(moved, block, min_size(size, old_size));
    block_free(block);
    return moved;
}
