/*
 * Where a page comes from when the thread's cached one won't do, cheapest first:
 *
 *     preferred segment ─► the thread's shard of the queue ─► a bounded scan of the class
 *                       ─► a new segment from the reservation ─► a new segment outside it
 */
#include "heap.h"

#include <sys/random.h>

#include "lock.h"
#include "os.h"
#include "queue.h"

#define SCAN_LIMIT 16

reservation_t reservation;

static lock_t heap_lock;                /* for adding segments, scanning them and opening their pages */
static segment_t *classes[CLASS_COUNT]; /* newest first */
static segment_t *_Atomic outside_segments;
static uint64_t integrity_key;

#define for_each_segment(segment)                                                                            \
    for (class_t class = 0; class < CLASS_COUNT; class ++)                                                   \
        for (segment_t *segment = classes[class]; segment; segment = segment->next_in_class)

#define for_each_page(page)                                                                                  \
    for_each_segment(segment) for (page_t *page = segment->pages;                                            \
                                   page < segment->pages + segment->open_pages; page++)

static bool place_in_reservation(segment_t *segment, class_t class) {
    size_t index = reservation.segment_count;
    if (!reservation.start || index == RESERVED_SEGMENTS) return false;
    char *base = reservation.start + index * SEGMENT_BYTES;
    if (!os_commit(base, SEGMENT_BYTES)) return false;
    segment_set_up(segment, base, class, integrity_key);
    reservation.segments[index] = segment;
    reservation.segment_count = index + 1;
    return true;
}

static bool place_outside(segment_t *segment, class_t class) {
    char *base = os_map_aligned(SEGMENT_BYTES, SEGMENT_BYTES);
    if (!base) return false;
    segment_set_up(segment, base, class, integrity_key);
    segment->next_outside = outside_segments;
    outside_segments = segment;
    return true;
}

static segment_t *add_segment(class_t class) {
    segment_t *segment = os_map(sizeof(segment_t));
    if (!segment) return NULL;
    if (!place_in_reservation(segment, class) && !place_outside(segment, class)) {
        os_unmap(segment, sizeof(segment_t));
        return NULL;
    }
    segment->next_in_class = classes[class];
    return classes[class] = segment;
}

segment_t *outside_segment_of(uintptr_t address) {
    segment_t *segment = outside_segments;
    while (segment && address - (uintptr_t)segment->base >= SEGMENT_BYTES) segment = segment->next_outside;
    return segment;
}

/* Finds what the queue doesn't: a segment that is still unused, or one with room in another shard. */
static segment_t *scan(unsigned bin, thread_id_t thread, size_t limit) {
    for (segment_t *segment = classes[class_of(bin)]; segment && limit--; segment = segment->next_in_class)
        if (segment->bin == NO_BIN || (segment->bin == bin && segment_page_for(segment, thread)))
            return segment;
    return NULL;
}

static segment_t *scan_or_grow(unsigned bin, thread_id_t thread) {
    lock_acquire(&heap_lock);
    segment_t *segment = scan(bin, thread, SCAN_LIMIT);
    if (!segment) segment = add_segment(class_of(bin));
    if (!segment) segment = scan(bin, thread, SIZE_MAX); /* better slow than failing with room to spare */
    if (segment && segment->bin == NO_BIN) segment_lock_geometry(segment, bin, thread);
    lock_release(&heap_lock);
    return segment;
}

page_t *heap_find_page(unsigned bin, thread_id_t thread, segment_t *preferred) {
    segment_t *segment = preferred;
    page_t *page;
    while (!segment || !(page = segment_page_for(segment, thread))) {
        segment = queue_find(bin, thread);
        if (!segment) segment = scan_or_grow(bin, thread);
        if (!segment) return NULL;
    }

    unsigned index = (unsigned)(page - segment->pages);
    if (index >= segment->open_pages) {
        lock_acquire(&heap_lock);
        segment_open_pages(segment, index + 1);
        lock_release(&heap_lock);
    }
    return page;
}

void heap_disown_pages_of(thread_id_t thread) {
    lock_acquire(&heap_lock);
    for_each_page(page) {
        if (peek(page->owner) == thread) page_disown(page);
    }
    lock_release(&heap_lock);
}

/* In the child of a fork, where one thread is left. */
void heap_forget_other_threads(thread_id_t survivor) {
    for_each_page(page) {
        if (!page_is_open_to(page, survivor)) page_disown(page);
        /* A cell that a vanished thread had claimed would never be written, and would block those behind it.
         */
        for (page_drain_ring(page); ring_length(&page->ring) > 0; page_drain_ring(page)) page->ring.head++;
    }
}

void heap_freeze(void) {
    lock_acquire(&heap_lock);
    for_each_page(page) page_lock(page);
    queues_lock();
}

void heap_thaw(void) {
    queues_unlock();
    for_each_page(page) page_unlock(page);
    lock_release(&heap_lock);
}

bool heap_walk(allocator_stats_t *stats) {
    bool valid = true;
    heap_freeze();
    for_each_segment(segment) valid &= segment_walk(segment, integrity_key, stats);
    heap_thaw();
    return valid;
}

/* Under an address-space limit the reservation or a seed may be refused. Segments then come as they are
 * needed. */
void heap_init(void) {
    reservation.start = os_reserve(RESERVATION_BYTES, SEGMENT_BYTES);
    if (getrandom(&integrity_key, sizeof integrity_key, GRND_NONBLOCK) != sizeof integrity_key)
        integrity_key = (uintptr_t)&integrity_key;
    if (!reservation.start) return;
    for (class_t class = 0; class < CLASS_COUNT; class ++) add_segment(class);
}

void heap_teardown(void) {
    for (segment_t *segment = outside_segments; segment; segment = segment->next_outside)
        os_unmap(segment->base, SEGMENT_BYTES);
    if (reservation.start)
        os_release(reservation.start, RESERVATION_BYTES, reservation.segment_count * SEGMENT_BYTES);
    for (class_t class = 0; class < CLASS_COUNT; class ++) {
        for (segment_t *segment; (segment = classes[class]);) {
            classes[class] = segment->next_in_class;
            os_unmap(segment, sizeof(segment_t));
        }
    }
    queues_clear();
    outside_segments = NULL;
    reservation.start = NULL;
    reservation.segment_count = 0;
}
