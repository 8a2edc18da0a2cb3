/* The runner's line to the driver. It has a descriptor of its own, since allocators print. See
 * ../protocol/protocol.ts. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { CHANNEL_FD = 3, STATUS_FD = 4, TAPE_FD = 5 };

typedef enum { REQUEST_ROWS = 1, REQUEST_PLAY, REQUEST_TIMER, REQUEST_PIN, REQUEST_SLICES } request_t;
typedef enum { FRAME_REPLY = 1, FRAME_TROUBLE, FRAME_FINDING, FRAME_PAGE_MAP, FRAME_CHILD_ENDED } frame_t;

void channel_open(void);
/* Exits quietly when the driver has gone. */
void channel_read(void *buffer, size_t bytes);

/* A frame is a kind, then 64-bit words. It is sent in pieces, so its length need not be known at the start.
 */
void frame_begin(frame_t kind);
void frame_put(uint64_t word);
void frame_put_text(const char *text);
void frame_end(void);

/* Reports a failure of the runner's own, for which the allocator is not to blame, and exits. */
_Noreturn void trouble(const char *what, const char *why);

/* Zeroed memory from the OS, never from the allocator under test. `resident` touches it now. */
void *own_memory(size_t bytes, bool resident);
