#include "status.h"

#include <dlfcn.h>
#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>
#include <unwind.h>

#include "channel.h"
#include "heap.h"

#define MAX_UNWOUND 64

status_t *status;
__thread uint32_t current_thread = NO_THREAD;

static void note_dying_thread(void) {
    if (!status->dying_thread) status->dying_thread = current_thread + 1;
    if (!status->dying_errno) status->dying_errno = errno;
}

static _Unwind_Reason_Code note_frame(struct _Unwind_Context *context, void *unwound) {
    int exact = 0;
    char *address = (char *)_Unwind_GetIPInfo(context, &exact);
    /* A return address lies just past its call, perhaps on the next line. */
    if (!exact) address--;
    Dl_info place;
    if (dladdr(address, &place) && place.dli_fbase == heap.library_base)
        status->frames[status->frame_count++] = (uint64_t)(address - (char *)place.dli_fbase);
    return status->frame_count < MAX_FRAMES && ++*(int *)unwound < MAX_UNWOUND ? _URC_NO_REASON
                                                                               : _URC_END_OF_STACK;
}

void report_crash(int signal, siginfo_t *info, void *context) {
    (void)context;
    uint32_t none = 0;
    /* The first thread to crash tells the story. */
    if (status && !__atomic_compare_exchange_n(&status->signal, &none, signal, false, __ATOMIC_SEQ_CST,
                                               __ATOMIC_SEQ_CST))
        sleep(1);
    else if (status) {
        note_dying_thread();
        if (info->si_code > 0 && info->si_code != SI_KERNEL)
            status->fault_address = (uint64_t)info->si_addr ^ (uint64_t)1 << 63;
        int unwound = 0;
        _Unwind_Backtrace(note_frame, &unwound);
    }
    sigaction(signal, &(struct sigaction){.sa_handler = SIG_DFL}, NULL);
    raise(signal);
}

void use_crash_stack(void *stack, uint64_t bytes) {
    sigaltstack(&(stack_t){.ss_sp = stack, .ss_size = bytes, .ss_flags = stack ? 0 : SS_DISABLE}, NULL);
}

static void watch_for_crashes(void) {
    static char stack[CRASH_STACK_BYTES];
    static const int signals[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGABRT, SIGTRAP};
    use_crash_stack(stack, sizeof stack);
    for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) {
        struct sigaction action;
        /* A handler that the allocator has installed is part of how it works. */
        if (sigaction(signals[i], NULL, &action) != 0 || action.sa_handler != SIG_DFL) continue;
        action = (struct sigaction){.sa_sigaction = report_crash, .sa_flags = SA_SIGINFO | SA_ONSTACK};
        sigaction(signals[i], &action, NULL);
    }
    atexit(note_dying_thread);
}

void status_open(void) {
    struct stat file;
    status = fstat(STATUS_FD, &file) != 0
                 ? MAP_FAILED
                 : mmap(NULL, file.st_size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, STATUS_FD, 0);
    if (status == MAP_FAILED) trouble("the runner could not map its status file", strerror(errno));
    close(STATUS_FD);
    watch_for_crashes();
}
