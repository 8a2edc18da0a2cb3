/*
 * Statistics and validation.
 *
 *     arena, block by block ──► tally ◄── must agree with ──► the bins and their bitmaps
 *     mapped blocks ──────────────┘
 */
#include "inspect.h"
#include "arena.h"
#include "bins.h"
#include "mappings.h"
#include "os.h"

typedef struct {
    size_t live_bytes;
    size_t metadata_bytes;
    size_t mapping_bytes;
    size_t free_blocks;
    size_t fast_blocks;
} tally_t;

static bool tally_block(block_t *block, tally_t *tally) {
    if (!has_possible_size(block)) return false;
    block_t *after = block_after(block);
    if (has_flag(after, PREVIOUS_FREE) != has_flag(block, FREE)) return false;

    tally->metadata_bytes += HEADER_BYTES;
    if (has_flag(block, FREE)) {
        tally->free_blocks++;
        return *footer_before(after) == size_of(block);
    }
    link_t **holder = block->link.prev;
    if (holder == HELD_BY_PROGRAM) tally->live_bytes += size_of(block) - HEADER_BYTES;
    if (holder == HELD_BY_FAST_BIN) tally->fast_blocks++;
    return holder == HELD_BY_PROGRAM || holder == HELD_BY_FAST_BIN || holder == HELD_BY_OTHERS;
}

static bool is_mapping(link_t *link, link_t **head) {
    (void)head;
    return mappings_have(OWNER_OF(link, block_t));
}

static bool tally_heap(tally_t *tally) {
    if (arena.first && has_flag(arena.first, PREVIOUS_FREE)) return false;
    for (block_t *block = arena.first; block != arena.fence; block = block_after(block))
        if (!tally_block(block, tally)) return false;
    if (arena.fence && (arena.fence->size_and_flags & ~PREVIOUS_FREE)) return false;

    size_t count = 0, overhead = MAPPING_PADDING_BYTES + HEADER_BYTES;
    if (!list_is_sound(&mappings, is_mapping, &count)) return false;
    for (link_t *link = mappings; link; link = link->next)
        tally->mapping_bytes += size_of(OWNER_OF(link, block_t));
    tally->live_bytes += tally->mapping_bytes - count * overhead;
    tally->metadata_bytes += count * overhead;
    return tally->mapping_bytes == os_counters.usable_bytes;
}

static bool belongs_in_bin(link_t *link, link_t **head) {
    block_t *block = OWNER_OF(link, block_t);
    if (!arena_has(block) || !has_flag(block, FREE)) return false;
    size_t size = size_of(block);
    return head == &bins.unsorted || head == (is_small(size) ? &bins.small.heads[small_index(size)]
                                                             : &bins.large.heads[large_index(size)]);
}

/* Counts the bin's blocks off `left`, which also ends the walk of a bin that loops. */
static bool fast_bin_is_sound(size_t index, size_t *left) {
    for (link_t *link = bins.fast.heads[index]; link; link = link->next, --*left) {
        block_t *block = OWNER_OF(link, block_t);
        if (*left == 0 || !arena_has(block)) return false;
        if (link->prev != HELD_BY_FAST_BIN || small_index(size_of(block)) != index) return false;
    }
    return true;
}

/* A set bit may be stale. A clear one may not. */
static bool bit_holds(const bin_row_t *row, size_t index) {
    return !row->heads[index] || (row->bitmap & bit(index));
}

bool heap_is_valid(void) {
    tally_t tally = {0};
    size_t binned = 0;
    bool valid = tally_heap(&tally) && list_is_sound(&bins.unsorted, belongs_in_bin, &binned);
    for (size_t index = 0; valid && index < BIN_COUNT; index++)
        valid = bit_holds(&bins.fast, index) && fast_bin_is_sound(index, &tally.fast_blocks) &&
                bit_holds(&bins.small, index) && bit_holds(&bins.large, index) &&
                list_is_sound(&bins.small.heads[index], belongs_in_bin, &binned) &&
                list_is_sound(&bins.large.heads[index], belongs_in_bin, &binned);
    return valid && binned == tally.free_blocks && tally.fast_blocks == 0;
}

bool heap_get_stats(allocator_stats_t *stats) {
    tally_t tally = {0};
    bool complete = tally_heap(&tally);
    *stats = (allocator_stats_t){.bytes_in_use = tally.live_bytes, .bytes_metadata = tally.metadata_bytes};
    os_fill_stats(stats);
    stats->bytes_mapped += arena.bytes;
    return complete;
}
