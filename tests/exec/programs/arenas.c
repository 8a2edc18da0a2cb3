/*
 * Eight threads take turns, and each leaves one block on top of the 10 MB that it frees. One arena cures
 * that.
 *
 *     arenas [SECONDS_TO_SLEEP]
 */
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { THREADS = 8, BLOCKS = 5000, BLOCK_BYTES = 2000 };

static pthread_mutex_t turn = PTHREAD_MUTEX_INITIALIZER;
static pthread_barrier_t all_done;
static void *blocks[BLOCKS], *volatile kept;

static void *work(void *unused) {
    pthread_mutex_lock(&turn);
    for (int i = 0; i < BLOCKS; i++) blocks[i] = memset(malloc(BLOCK_BYTES), 1, BLOCK_BYTES);
    kept = malloc(3000);
    for (int i = 0; i < BLOCKS; i++) free(blocks[i]);
    pthread_mutex_unlock(&turn);
    pthread_barrier_wait(&all_done);
    return unused;
}

int main(int argc, char **argv) {
    pthread_t threads[THREADS];
    pthread_barrier_init(&all_done, NULL, THREADS);
    for (int i = 0; i < THREADS; i++) pthread_create(threads + i, NULL, work, NULL);
    for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
    if (argc > 1) usleep(atof(argv[1]) * 1e6);
    return 0;
}
