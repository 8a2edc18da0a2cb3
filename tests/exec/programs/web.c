/*
 * HTTP on the loopback. Each request builds and drops 2 MB of blocks, which is slow if they are given back.
 *
 *     web PORT
 */
#include <arpa/inet.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { WORKERS = 8, BLOCKS = 10, BLOCK_BYTES = 200000 };

static int listener;

static void *work(void *unused) {
    void *blocks[BLOCKS], *volatile cache = NULL;
    char request[999];
    for (int client; (client = accept(listener, NULL, NULL)) >= 0; close(client)) {
        for (ssize_t length; (length = read(client, request, sizeof request - 1)) > 0;) {
            request[length] = '\0';
            for (int i = 0; i < BLOCKS; i++) blocks[i] = memset(malloc(BLOCK_BYTES), i, BLOCK_BYTES);
            if (!cache) cache = malloc(120000);
            for (int i = 0; i < BLOCKS; i++) free(blocks[i]);
            const char *reply = strstr(request, "/broken") ? "HTTP/1.1 500 No\r\nContent-Length: 2\r\n\r\nno"
                                                           : "HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok";
            if (write(client, reply, strlen(reply)) < 0 || strstr(request, "HTTP/1.0")) break;
        }
    }
    return unused;
}

int main(int argc, char **argv) {
    if (argc < 2) return 2;
    /* As if it read a large file at start-up, which raises glibc's thresholds. */
    void *volatile config = malloc(4 << 20);
    free(config);
    struct sockaddr_in address = {.sin_family = AF_INET, .sin_port = htons(atoi(argv[1]))};
    address.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    signal(SIGPIPE, SIG_IGN);
    listener = socket(AF_INET, SOCK_STREAM, 0);
    setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int));
    if (bind(listener, (void *)&address, sizeof address) < 0 || listen(listener, 64) < 0) return 1;
    pthread_t thread;
    for (int i = 0; i < WORKERS; i++) pthread_create(&thread, NULL, work, NULL);
    return pthread_join(thread, NULL);
}
