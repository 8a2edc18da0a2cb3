#include "channel.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#define PIECE_MAGIC 0x68626e63u
#define PIECE_WORDS 2046
#define FIRST_PRIVATE_FD 200

static int channel = CHANNEL_FD;
static struct {
    uint32_t magic, kind, words, last;
    uint64_t word[PIECE_WORDS];
} piece;

void channel_open(void) {
    /* Out of the way of an allocator that writes to, or closes, a descriptor it never opened. */
    int moved = fcntl(CHANNEL_FD, F_DUPFD_CLOEXEC, FIRST_PRIVATE_FD);
    if (moved >= 0) {
        close(CHANNEL_FD);
        channel = moved;
    }
    memset(&piece, 0, sizeof piece);
}

static size_t transferred(ssize_t result) {
    if (result < 0 && errno == EINTR) return 0;
    if (result <= 0) _exit(0);
    return (size_t)result;
}

void channel_read(void *buffer, size_t bytes) {
    for (size_t done = 0; done < bytes;)
        done += transferred(read(channel, (char *)buffer + done, bytes - done));
}

static void send_piece(bool last) {
    piece.magic = PIECE_MAGIC;
    piece.last = last;
    size_t bytes = sizeof piece - sizeof piece.word + piece.words * sizeof(uint64_t);
    for (size_t done = 0; done < bytes;)
        done += transferred(write(channel, (char *)&piece + done, bytes - done));
    piece.words = 0;
}

void frame_begin(frame_t kind) {
    piece.kind = kind;
    piece.words = 0;
}

void frame_put(uint64_t word) {
    if (piece.words == PIECE_WORDS) send_piece(false);
    piece.word[piece.words++] = word;
}

void frame_put_text(const char *text) {
    size_t length = text ? strnlen(text, 1024) : 0;
    frame_put(length);
    for (size_t at = 0; at < length; at += 8) {
        uint64_t word = 0;
        memcpy(&word, text + at, length - at < 8 ? length - at : 8);
        frame_put(word);
    }
}

void frame_end(void) {
    send_piece(true);
}

void trouble(const char *what, const char *why) {
    frame_begin(FRAME_TROUBLE);
    frame_put_text(what);
    frame_put_text(why);
    frame_end();
    _exit(1);
}

void *own_memory(size_t bytes, bool resident) {
    int flags = MAP_PRIVATE | MAP_ANONYMOUS | (resident ? MAP_POPULATE : MAP_NORESERVE);
    /* Not by libc's function, which a companion may be watching as the allocator's. */
    void *memory = (void *)syscall(SYS_mmap, NULL, bytes ? bytes : 1, (long)(PROT_READ | PROT_WRITE),
                                   (long)flags, -1L, 0L);
    if (memory == MAP_FAILED) trouble("the runner could not map memory of its own", strerror(errno));
    return memory;
}
