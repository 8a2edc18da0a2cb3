#include <sys/wait.h>

CHECKED void fork_and_allocate(size_t chosen_size) {
    int ending = 0;
    pid_t child = fork();
    if (child == 0) {
        alarm(1);
        for (size_t size = 8; size <= 1 << 20; size *= 4) {
            checked_malloc(BLOCKS - 1, size == 8 ? chosen_size : size);
            checked_free(BLOCKS - 1);
        }
        _exit(0);
    }
    waitpid(child, &ending, 0);
    REQUIRE(ending == 0, "the child of a fork could not allocate");
}
