/*
 * One walk over the arenas, for statistics and for validation. It trusts no size or link unchecked.
 *
 *     arenas ──► blocks ──► the free ones ◄── must be just those on ──► the free list
 */
#include "arena.h"
#include "mapped.h"

static bool is_arena(link_t *link, link_t **head) {
    (void)head;
    arena_t *arena = OWNER_OF(link, arena_t);
    return is_aligned(arena, os_page_size()) && is_mapped(arena, sizeof *arena) &&
           arena->bytes >= MIN_ARENA_BYTES && arena->bytes % os_page_size() == 0 &&
           is_mapped(epilogue(arena), sizeof(tag_t)) && arena->prologue == IN_USE &&
           epilogue(arena)->header == IN_USE;
}

static bool inspect_blocks(arena_t *arena, allocator_stats_t *stats, size_t *free_blocks) {
    block_t *end = epilogue(arena);
    stats->bytes_metadata += ARENA_OVERHEAD_BYTES;
    for (block_t *block = first_block(arena); block != end; block = block_after(block)) {
        size_t size = size_in(block->header), room = (size_t)((char *)end - (char *)block);
        if (size < MIN_BLOCK_BYTES || size > room || size % ALIGNMENT) return false;
        if (*footer_before(block_after(block)) != block->header) return false;
        if (is_free(block->header) && is_free(*footer_before(block))) return false;

        stats->bytes_metadata += TAGS_BYTES;
        if (is_free(block->header))
            ++*free_blocks;
        else
            stats->bytes_in_use += size - TAGS_BYTES;
    }
    return true;
}

static bool is_free_block(link_t *link, link_t **head) {
    (void)head;
    block_t *block = OWNER_OF(link, block_t);
    return is_aligned(link, ALIGNMENT) && is_mapped(block, sizeof *block) && is_free(block->header);
}

bool arenas_inspect(allocator_stats_t *stats) {
    size_t arena_count = 0, free_blocks = 0, listed = 0;
    lock_acquire(&arenas.lock);
    bool valid = list_is_sound(&arenas.all, is_arena, &arena_count) &&
                 list_is_sound(&arenas.free_list, is_free_block, &listed);
    for (link_t *link = arenas.all; valid && link; link = link->next)
        valid = inspect_blocks(OWNER_OF(link, arena_t), stats, &free_blocks);
    lock_release(&arenas.lock);
    return valid && listed == free_blocks;
}
