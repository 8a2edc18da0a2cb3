#include "family.h"

#include <glob.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

void family_adopt_orphans(void) {
    prctl(PR_SET_CHILD_SUBREAPER, 1);
}

bool family_reap_others(pid_t program) {
    for (;;) {
        siginfo_t ended = {0};
        if (waitid(P_ALL, 0, &ended, WEXITED | WNOHANG | WNOWAIT) != 0 || !ended.si_pid) return false;
        if (ended.si_pid == program) return true;
        waitpid(ended.si_pid, NULL, 0);
    }
}

/* Calls `visit` for each child of `parent`, and gives the largest result, or 0. */
static long largest_of_children(pid_t parent, long (*visit)(pid_t)) {
    char pattern[64];
    snprintf(pattern, sizeof pattern, "/proc/%d/task/*/children", parent);
    glob_t lists;
    if (glob(pattern, GLOB_NOSORT, NULL, &lists) != 0) return 0;
    long largest = 0;
    for (size_t i = 0; i < lists.gl_pathc; i++) {
        FILE *list = fopen(lists.gl_pathv[i], "re");
        if (!list) continue;
        for (pid_t child; fscanf(list, "%d", &child) == 1;) {
            long result = visit(child);
            if (result > largest) largest = result;
        }
        fclose(list);
    }
    globfree(&lists);
    return largest;
}

static long largest_kib_from(pid_t process) {
    char path[64];
    snprintf(path, sizeof path, "/proc/%d/statm", process);
    long pages = 0;
    FILE *statm = fopen(path, "re");
    if (statm) {
        if (fscanf(statm, "%*d %ld", &pages) != 1) pages = 0;
        fclose(statm);
    }
    long own_kib = pages * (getpagesize() / 1024), below_kib = largest_of_children(process, largest_kib_from);
    return own_kib > below_kib ? own_kib : below_kib;
}

long family_largest_kib(void) {
    return largest_of_children(getpid(), largest_kib_from);
}

static long kill_child(pid_t child) {
    return kill(child, SIGKILL) == 0 && waitpid(child, NULL, 0) == child;
}

/* Each generation that dies leaves the next one to this process. */
void family_kill(void) {
    while (largest_of_children(getpid(), kill_child)) continue;
}
