#include "line.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

#include "../../trace/record/c/hooks.h"
#include "backlog.h"
#include "supplier.h"

static struct sockaddr_un address = {.sun_family = AF_UNIX};

bool line_start(const char *name) {
    // Node pads a shorter name in some versions, and not in others.
    if (strlen(name) != sizeof address.sun_path - 1) return false;
    memcpy(address.sun_path + 1, name, strlen(name));
    return true;
}

// Raw system calls, since libc's are cancellation points, and other preloads may wrap them.
static void say(int line, const void *message, size_t bytes) {
    syscall(SYS_sendto, line, message, bytes, MSG_NOSIGNAL, NULL, 0);
}

static bool is_asked_to_give_back(int line) {
    char order;
    long received;
    while ((received = syscall(SYS_read, line, &order, 1)) < 0 && errno == EINTR) continue;
    return received == 1;
}

// A connection for each call, as a descriptor that stayed open would be the program's to close or reuse.
void line_wait(moment_t moment) {
    int saved = errno;
    bool was_inside = inside;
    inside = true;
    if (!was_inside) backlog_clear();
    int line = address.sun_path[1] ? syscall(SYS_socket, AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0) : -1;
    if (line >= 0 && syscall(SYS_connect, line, &address, sizeof address) == 0) {
        say(line, (uint32_t[]){getpid(), moment}, 2 * sizeof(uint32_t));
        while (is_asked_to_give_back(line)) {
            const char *call = was_inside ? NULL : supplier_give_back();
            say(line, call ? call : "", call ? strlen(call) + 1 : 1);
        }
    }
    if (line >= 0) syscall(SYS_close, line);
    inside = was_inside;
    errno = saved;
}
