#include "moments.h"

#include <signal.h>
#include <sys/resource.h>
#include <unistd.h>

#include "ledger.h"
#include "line.h"

// As ../line.ts has it. Runtimes take their real-time signals from either end of the range.
enum { SIGNAL_TO_CALL = 53 };
// A peak is read if it passes the last reading by one part in this many, and plain growth likewise.
enum { PEAK_PARTS = 32, GROWTH_PARTS = 2, LEAST_RISE_BYTES = 512 * 1024 };
enum { LOOK_BYTES = 128 * 1024, LOOK_PARTS = 256 };

static size_t read_at_bytes = 2 << 20;
static pid_t exited;
static THREAD_LOCAL size_t gained, lost;

static void read_if_risen(size_t parts) {
    struct rusage usage;
    if (getrusage(RUSAGE_THREAD, &usage) != 0) return;
    size_t peak = usage.ru_maxrss * 1024, rise = read_at_bytes / parts;
    if (peak < read_at_bytes + (rise > LEAST_RISE_BYTES ? rise : LEAST_RISE_BYTES)) return;
    read_at_bytes = peak;
    line_wait(MOMENT_PEAK);
}

void moments_after_gain(size_t bytes) {
    lost = lost > bytes ? lost - bytes : 0;
    if ((gained += bytes) < LOOK_BYTES) return;
    gained = 0;
    read_if_risen(GROWTH_PARTS);
}

// Frees that are soon made up for are no fall.
void moments_before_loss(size_t bytes) {
    if ((lost += bytes) < LOOK_BYTES + read_at_bytes / LOOK_PARTS) return;
    lost = 0;
    read_if_risen(PEAK_PARTS);
}

// By the process's id, since the child of a vfork shares this variable.
void moments_at_exit(void) {
    if (exited == getpid()) return;
    exited = getpid();
    line_wait(MOMENT_EXIT);
}

static void at_crash(int number) {
    line_wait(MOMENT_CRASH);
    signal(number, SIG_DFL);
    raise(number);
}

// A thread that is in the allocator can't be asked to give memory back. heapbench sends the signal again.
static void when_asked(int number) {
    (void)number;
    if (!inside) line_wait(MOMENT_ASKED);
}

static void handle_if_unhandled(int number, void (*handler)(int), int flags) {
    struct sigaction old, new = {.sa_handler = handler, .sa_flags = flags};
    if (sigaction(number, NULL, &old) == 0 && old.sa_handler == SIG_DFL) sigaction(number, &new, NULL);
}

void moments_start(void) {
    static const int FATAL[] = {SIGSEGV, SIGBUS, SIGABRT, SIGILL, SIGFPE};
    for (size_t i = 0; i < sizeof FATAL / sizeof *FATAL; i++)
        handle_if_unhandled(FATAL[i], at_crash, SA_ONSTACK);
    handle_if_unhandled(SIGNAL_TO_CALL, when_asked, SA_RESTART);
}
