/* A parent builds an index of small keys while 24 small workers run beside it. */
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

static void *volatile kept;

int main(int argc, char **argv) {
    if (argc > 1) {
        for (int i = 0; i < 1500; i++) kept = memset(malloc(16 + i * 37 % 900), 1, 16);
        return usleep(250000);
    }
    for (int i = 0; i < 24; i++)
        if (fork() == 0) _exit(execl(argv[0], argv[0], "worker", NULL));
    for (int i = 0; i < 1000000; i++) kept = memset(malloc(8), 1, 8);
    while (wait(NULL) > 0) continue;
    return 0;
}
