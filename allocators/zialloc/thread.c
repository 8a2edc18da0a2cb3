/* A thread's arrival and departure. */
#include "thread.h"

#include <pthread.h>

#include "heap.h"

__thread thread_t me;
uint64_t heap_generation;

static _Atomic thread_id_t last_id;
static pthread_key_t exit_key;

void thread_prepare(void) {
    if (thread_is_current()) return;
    me = (thread_t){.generation = heap_generation, .exited = me.exited};
    if (me.exited) return;
    me.id = ++last_id;
    pthread_setspecific(exit_key, &me); /* last, because it may allocate */
}

static void on_thread_exit(void *unused) {
    (void)unused;
    heap_disown_pages_of(me.id);
    me.id = NO_OWNER;
    me.exited = true;
}

bool threads_init(void) {
    heap_generation++;
    return pthread_key_create(&exit_key, on_thread_exit) == 0;
}

void threads_teardown(void) {
    pthread_key_delete(exit_key);
}
