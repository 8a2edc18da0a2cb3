/*
 * Starts runners for the driver. Node can only fork, which copies its page tables and then faults on every
 * page that it writes: ten times the cost of the runner's whole start, thousands of times in a run. See
 * ./launcher.ts.
 *
 * A request on stdin is a 32-bit length, then strings: a token, the status and tape files, a count, that many
 * arguments, and the environment. Each is answered on stdout with "started PID" or "failed ERRNO", and later
 * "ended PID SIGNAL CODE".
 */
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <signal.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/signalfd.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <sys/wait.h>
#include <unistd.h>

#define MAX_CHILDREN 4096
/* Our own descriptors stay clear of those that a runner is given. */
#define GIVEN_FDS 6

static struct sockaddr_un driver = {.sun_family = AF_UNIX};
static pid_t children[MAX_CHILDREN];
static size_t child_count;

static _Noreturn void quit(void) {
    for (size_t i = 0; i < child_count; i++) kill(-children[i], SIGKILL);
    _exit(0);
}

static void read_all(void *buffer, size_t bytes) {
    for (size_t done = 0; done < bytes;) {
        ssize_t got = read(STDIN_FILENO, (char *)buffer + done, bytes - done);
        if (got <= 0) quit();
        done += (size_t)got;
    }
}

/* A stream to the driver, which knows it by the token and by its role. */
static int connect_as(const char *token, char role) {
    int stream = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (connect(stream, (struct sockaddr *)&driver, sizeof driver) == 0 &&
        dprintf(stream, "%s%c", token, role) > 0)
        return stream;
    close(stream);
    return -1;
}

static int spawn(pid_t *pid, const int given[GIVEN_FDS], char **arguments, char **environment) {
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    for (int fd = 0; fd < GIVEN_FDS; fd++) posix_spawn_file_actions_adddup2(&actions, given[fd], fd);
    posix_spawnattr_t attributes;
    sigset_t none;
    sigemptyset(&none);
    posix_spawnattr_init(&attributes);
    posix_spawnattr_setsigmask(&attributes, &none);
    posix_spawnattr_setflags(&attributes, POSIX_SPAWN_SETPGROUP | POSIX_SPAWN_SETSIGMASK);
    int error = posix_spawnp(pid, arguments[0], &actions, &attributes, arguments, environment);
    posix_spawn_file_actions_destroy(&actions);
    return error;
}

static void start(char **strings) {
    const char *token = strings[0];
    size_t argument_count = strtoul(strings[3], NULL, 10);
    /* The arguments move down over their count, which makes room for the NULL that ends them. */
    char **arguments = memmove(strings + 3, strings + 4, argument_count * sizeof *strings);
    arguments[argument_count] = NULL;

    int output = connect_as(token, 'o');
    const int given[GIVEN_FDS] = {
        open("/dev/null", O_RDONLY | O_CLOEXEC),   output,
        fcntl(output, F_DUPFD_CLOEXEC, GIVEN_FDS), connect_as(token, 'c'),
        open(strings[1], O_RDWR | O_CLOEXEC),      open(strings[2], O_RDONLY | O_CLOEXEC)};
    int error = child_count == MAX_CHILDREN ? EAGAIN : 0;
    for (int fd = 0; fd < GIVEN_FDS; fd++)
        if (given[fd] < 0) error = errno;
    if (!error) error = spawn(&children[child_count], given, arguments, arguments + argument_count + 1);
    for (int fd = 0; fd < GIVEN_FDS; fd++) close(given[fd]);
    if (error)
        dprintf(STDOUT_FILENO, "failed %d\n", error);
    else
        dprintf(STDOUT_FILENO, "started %d\n", children[child_count++]);
}

static void serve_request(void) {
    uint32_t bytes;
    read_all(&bytes, sizeof bytes);
    char *text = malloc(bytes);
    char **strings = malloc((bytes + 1) * sizeof *strings);
    if (!text || !strings) quit();
    read_all(text, bytes);
    size_t count = 0;
    for (char *at = text; at < text + bytes; at += strlen(at) + 1) strings[count++] = at;
    strings[count] = NULL;
    start(strings);
    free(strings);
    free(text);
}

static void reap(void) {
    int ending;
    for (pid_t pid; (pid = waitpid(-1, &ending, WNOHANG)) > 0;) {
        kill(-pid, SIGKILL);
        for (size_t i = 0; i < child_count; i++)
            if (children[i] == pid) children[i] = children[--child_count];
        dprintf(STDOUT_FILENO, "ended %d %d %d\n", pid, WIFSIGNALED(ending) ? WTERMSIG(ending) : 0,
                WIFEXITED(ending) ? WEXITSTATUS(ending) : 0);
    }
}

int main(int argc, char **argv) {
    if (argc != 2 || strlen(argv[1]) != sizeof driver.sun_path - 1) return 2;
    memcpy(driver.sun_path + 1, argv[1], sizeof driver.sun_path - 1);
    for (int fd = 0; fd < GIVEN_FDS - 1;) fd = open("/dev/null", O_RDONLY | O_CLOEXEC);

    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGCHLD);
    /* When the driver has gone, the end of stdin must be what ends us, so that the children go too. */
    sigaddset(&signals, SIGPIPE);
    sigprocmask(SIG_BLOCK, &signals, NULL);
    struct pollfd events[] = {{.fd = STDIN_FILENO, .events = POLLIN},
                              {.fd = signalfd(-1, &signals, SFD_CLOEXEC), .events = POLLIN}};
    while (poll(events, 2, -1) >= 0 || errno == EINTR) {
        struct signalfd_siginfo signal;
        if (events[1].revents && read(events[1].fd, &signal, sizeof signal) > 0) reap();
        if (events[0].revents) serve_request();
    }
    quit();
}
