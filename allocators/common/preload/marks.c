#include "marks.h"

#include <sys/mman.h>

void *_Atomic mark_root;

/* What `slot` points at, which is mapped on first use. */
static void *present(void *_Atomic *slot, size_t bytes) {
    void *existing = *slot;
    if (existing) return existing;
    void *fresh =
        mmap(NULL, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    if (fresh == MAP_FAILED) return NULL;
    /* One bit must not cost 2 MiB. */
    madvise(fresh, bytes, MADV_NOHUGEPAGE);
    if (atomic_compare_exchange_strong(slot, &existing, fresh)) return fresh;
    munmap(fresh, bytes);
    return existing;
}

bool mark(const void *address) {
    void *root = present(&mark_root, MARK_LEAVES * sizeof(void *));
    void *leaf = root ? present(mark_leaf_slot(root, address), GIB / MARK_BYTES / 8) : NULL;
    if (leaf) *mark_word(leaf, address) |= mark_bit(address);
    return leaf != NULL;
}

void unmark(const void *address) {
    *mark_word(*mark_leaf_slot(mark_root, address), address) &= ~mark_bit(address);
}
