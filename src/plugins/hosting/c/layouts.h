/*
 * C's calls, over an allocator that wants each block's size and alignment back. They look the layout up in a
 * table. Tapes don't use them: the runner knows the layouts, and calls `heapbench_layout_calls`.
 */
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

void *host_allocate(size_t size, size_t alignment) __asm__(HOST_ALLOCATE);
void host_deallocate(void *block, size_t size, size_t alignment) __asm__(HOST_DEALLOCATE);

#ifdef HOST_ALLOCATE_ZEROED
void *host_allocate_zeroed(size_t size, size_t alignment) __asm__(HOST_ALLOCATE_ZEROED);
#else
static void *host_allocate_zeroed(size_t size, size_t alignment) {
    void *block = host_allocate(size, alignment);
    return block ? memset(block, 0, size) : NULL;
}
#endif

static void *host_move(void *block, size_t old_size, size_t old_alignment, size_t size, size_t alignment) {
    void *moved = host_allocate(size, alignment);
    if (!moved) return NULL;
    memcpy(moved, block, old_size < size ? old_size : size);
    host_deallocate(block, old_size, old_alignment);
    return moved;
}

#ifdef HOST_REALLOCATE
void *host_reallocate(void *block, size_t old_size, size_t alignment, size_t size) __asm__(HOST_REALLOCATE);
#else
static void *host_reallocate(void *block, size_t old_size, size_t alignment, size_t size) {
    return host_move(block, old_size, alignment, size, alignment);
}
#endif

void *heapbench_layout_calls[] = {(void *)host_allocate, (void *)host_allocate_zeroed,
                                  (void *)host_reallocate, (void *)host_deallocate};

typedef struct {
    void *block;
    size_t size, alignment;
} host_layout_t;

static host_layout_t *host_layouts;
static size_t host_places, host_count;
static char host_is_locked;

static void host_lock(void) {
    while (__atomic_test_and_set(&host_is_locked, __ATOMIC_ACQUIRE)) sched_yield();
}

static size_t host_home_of(void *block) {
    return ((uintptr_t)block * 0x9e3779b97f4a7c15 >> 24) & (host_places - 1);
}

static host_layout_t *host_place_of(void *block) {
    size_t at = host_home_of(block);
    while (host_layouts[at].block && host_layouts[at].block != block) at = (at + 1) & (host_places - 1);
    return &host_layouts[at];
}

static void host_widen(void) {
    host_layout_t *old = host_layouts;
    size_t old_places = host_places;
    host_places = old_places ? 2 * old_places : 1024;
    host_layouts =
        mmap(NULL, host_places * sizeof *old, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (host_layouts == MAP_FAILED) abort();
    for (size_t at = 0; at < old_places; at++)
        if (old[at].block) *host_place_of(old[at].block) = old[at];
    if (old) munmap(old, old_places * sizeof *old);
}

static void *host_remember(void *block, size_t size, size_t alignment) {
    if (!block) return errno = ENOMEM, NULL;
    host_lock();
    if (2 * ++host_count > host_places) host_widen();
    *host_place_of(block) = (host_layout_t){block, size, alignment};
    __atomic_clear(&host_is_locked, __ATOMIC_RELEASE);
    return block;
}

/* Later entries move up into the gap, so that a search still ends at the first empty place. */
static host_layout_t host_forget(void *block) {
    host_lock();
    host_layout_t *gap = host_places ? host_place_of(block) : NULL, found = gap ? *gap : (host_layout_t){0};
    if (found.block) {
        size_t mask = host_places - 1;
        for (size_t at = (gap - host_layouts + 1) & mask; host_layouts[at].block; at = (at + 1) & mask) {
            size_t travelled = (at - host_home_of(host_layouts[at].block)) & mask;
            if (travelled < ((at - (gap - host_layouts)) & mask)) continue;
            *gap = host_layouts[at];
            gap = &host_layouts[at];
        }
        gap->block = NULL;
        host_count--;
    }
    __atomic_clear(&host_is_locked, __ATOMIC_RELEASE);
    return found;
}

/* What C owes a block of that size. */
static size_t host_alignment_for(size_t size) {
    return size >= 16 ? 16 : size >= 8 ? 8 : size >= 4 ? 4 : size >= 2 ? 2 : 1;
}

/* Neither Rust nor C++ lets a program ask for another. */
static bool host_is_layout(size_t size, size_t alignment) {
    return alignment && !(alignment & (alignment - 1)) && alignment <= PTRDIFF_MAX &&
           size <= PTRDIFF_MAX - (alignment - 1);
}

static void *host_memalign(size_t alignment, size_t size) {
    if (!host_is_layout(size += size == 0, alignment)) return errno = ENOMEM, NULL;
    return host_remember(host_allocate(size, alignment), size, alignment);
}

static void *host_malloc(size_t size) {
    return host_memalign(host_alignment_for(size), size);
}

static void *host_calloc(size_t count, size_t each) {
    size_t size;
    if (__builtin_mul_overflow(count, each, &size) || !host_is_layout(size += size == 0, 16))
        return errno = ENOMEM, NULL;
    size_t alignment = host_alignment_for(size);
    return host_remember(host_allocate_zeroed(size, alignment), size, alignment);
}

static void host_free(void *block) {
    host_layout_t layout = block ? host_forget(block) : (host_layout_t){0};
    if (layout.block) host_deallocate(block, layout.size, layout.alignment);
}

static void *host_realloc(void *block, size_t size) {
    host_layout_t old = block ? host_forget(block) : (host_layout_t){0};
    if (!old.block) return host_malloc(size);
    size_t owed = host_alignment_for(size += size == 0),
           alignment = owed > old.alignment ? owed : old.alignment;
    void *moved = !host_is_layout(size, alignment) ? NULL
                  : alignment == old.alignment     ? host_reallocate(block, old.size, alignment, size)
                                               : host_move(block, old.size, old.alignment, size, alignment);
    if (!moved) host_remember(block, old.size, old.alignment);
    return host_remember(moved, size, alignment);
}
