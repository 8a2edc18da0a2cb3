/* A thread waits for another to pass a point before it uses that one's blocks. */
static pthread_t threads[THREADS];
static int points_passed[THREADS];

CHECKED void start_thread(int thread, void *(*calls)(void *)) {
    if (pthread_create(&threads[thread], NULL, calls, NULL) == 0) return;
    fputs("cannot start a thread\n", stderr);
    _exit(2);
}

CHECKED void join_thread(int thread) {
    pthread_join(threads[thread], NULL);
}

CHECKED void pass_point(int thread, int point) {
    __atomic_store_n(&points_passed[thread], point, __ATOMIC_RELEASE);
}

CHECKED void await_point(int thread, int point) {
    while (__atomic_load_n(&points_passed[thread], __ATOMIC_ACQUIRE) < point) sched_yield();
}
