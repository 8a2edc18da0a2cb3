/* Preloaded, this has glibc give its free memory back once a second. */
#include <malloc.h>
#include <pthread.h>
#include <signal.h>
#include <unistd.h>

static void *trim(void *unused) {
    for (;;) sleep(1), malloc_trim(0);
    return unused;
}

/* The thread blocks all signals, so that it never takes one that is meant for the program. */
static void start(void) {
    sigset_t all, before;
    pthread_t thread;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    if (pthread_create(&thread, NULL, trim, NULL) == 0) pthread_detach(thread);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
}

__attribute__((constructor)) static void start_here_and_in_forks(void) {
    start();
    pthread_atfork(NULL, NULL, start);
}
