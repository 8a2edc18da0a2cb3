/*
 * One walk over every block, for statistics and for validation. It trusts no size or link unchecked.
 *
 *     regions ──► blocks ──► tally ◄── must agree with ──► the free lists
 */
#include "cache.h"
#include "heap.h"
#include "mapped.h"
#include "region.h"

typedef struct {
    size_t live_bytes;
    size_t metadata_bytes;
    size_t free_blocks;
} tally_t;

static bool is_readable(block_t *block) {
    return is_aligned(payload_of(block), ALIGNMENT) && is_mapped(block, HEADER_BYTES);
}

static bool is_sentinel(block_t *block) {
    return magic_of(block) == MAGIC_FREED && block->size == 0 && block->in_use;
}

static bool is_region(link_t *link, link_t **head) {
    (void)head;
    region_t *region = region_of(link);
    return is_aligned(region, os_page_size()) && is_mapped(region, sizeof *region) && region->bytes > 0 &&
           region->bytes % os_page_size() == 0 && is_mapped(closing_sentinel(region), HEADER_BYTES) &&
           is_sentinel(&region->opening) && region->opening_footer == 0 &&
           is_sentinel(closing_sentinel(region));
}

static bool tally_region(region_t *region, tally_t *tally) {
    block_t *end = closing_sentinel(region);
    tally->metadata_bytes += REGION_OVERHEAD_BYTES;
    for (block_t *block = first_block(region); block != end; block = block_after(block)) {
        size_t room = (size_t)((char *)end - (char *)block) - OVERHEAD_BYTES;
        if (block->size == 0 || block->size > room || block->size % ALIGNMENT) return false;
        if (*footer_of(block) != block->size) return false;

        uint32_t magic = magic_of(block);
        if (magic != MAGIC_FREED && !(magic == MAGIC_LIVE && block->in_use)) return false;
        if (!block->in_use && !block_before(block)->in_use) return false;

        tally->metadata_bytes += OVERHEAD_BYTES;
        if (magic == MAGIC_LIVE) tally->live_bytes += block->size;
        if (!block->in_use) tally->free_blocks++;
    }
    return true;
}

static bool tally_heap(tally_t *tally) {
    size_t regions = 0;
    if (!list_is_sound(&heap.regions, is_region, &regions)) return false;
    for (link_t *link = heap.regions; link; link = link->next)
        if (!tally_region(region_of(link), tally)) return false;
    return true;
}

static bool belongs_on_free_list(link_t *link, link_t **head) {
    block_t *block = OWNER_OF(link, block_t);
    return is_readable(block) && !block->in_use && block->size >= ALIGNMENT &&
           head == &heap.lists[list_index(block->size)];
}

static bool bin_is_valid(size_t bin) {
    link_t *link = cache.tops[bin];
    for (unsigned left = cache.counts[bin]; left > 0; left--, link = link->next) {
        if (!link) return false;
        block_t *block = OWNER_OF(link, block_t);
        if (!is_readable(block) || magic_of(block) != MAGIC_FREED) return false;
        if (!block->in_use || bin_index(block->size) != bin) return false;
    }
    return !link;
}

/* Of the caches, only the caller's can be followed: the others change without the lock. */
bool heap_is_valid(void) {
    tally_t tally = {0};
    size_t listed = 0;
    lock_acquire(&heap.lock);
    bool valid = tally_heap(&tally);
    for (unsigned index = 0; valid && index < LIST_COUNT; index++)
        valid = list_is_sound(&heap.lists[index], belongs_on_free_list, &listed);
    for (size_t bin = 0; valid && cache_is_open() && bin < BIN_COUNT; bin++) valid = bin_is_valid(bin);
    lock_release(&heap.lock);
    return valid && listed == tally.free_blocks;
}

bool heap_get_stats(allocator_stats_t *stats) {
    tally_t tally = {0};
    lock_acquire(&heap.lock);
    bool complete = tally_heap(&tally);
    lock_release(&heap.lock);
    *stats = (allocator_stats_t){.bytes_in_use = tally.live_bytes, .bytes_metadata = tally.metadata_bytes};
    os_fill_stats(stats);
    return complete;
}
