#include "family.h"

#include <dirent.h>
#include <glob.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#define STOP_POLL_US 50
#define MOST_STOP_POLLS 4000
#ifndef CHILDREN_FILE
#define CHILDREN_FILE "children"
#endif

orphans_t family_orphans;

int64_t cpu_us_of(const struct rusage *usage) {
    struct timeval user = usage->ru_utime, system = usage->ru_stime;
    return (user.tv_sec + system.tv_sec) * 1000000LL + user.tv_usec + system.tv_usec;
}

static bool reap_orphan(pid_t orphan) {
    static int64_t most_cpu_us = -1;
    char path[64], name[sizeof family_orphans.busiest] = "";
    snprintf(path, sizeof path, "/proc/%d/comm", orphan);
    FILE *comm = fopen(path, "re");
    if (comm) {
        if (fscanf(comm, "%15s", name) != 1) *name = '\0';
        fclose(comm);
    }
    struct rusage usage;
    int status;
    if (wait4(orphan, &status, 0, &usage) != orphan) return false;
    if (!family_orphans.bad_status) family_orphans.bad_status = status;
    family_orphans.faults += usage.ru_minflt + usage.ru_majflt;
    family_orphans.count++;
    family_orphans.cpu_us += cpu_us_of(&usage);
    if (usage.ru_maxrss > family_orphans.peak_kib) family_orphans.peak_kib = usage.ru_maxrss;
    if (cpu_us_of(&usage) > most_cpu_us) {
        most_cpu_us = cpu_us_of(&usage);
        memcpy(family_orphans.busiest, name, sizeof name);
    }
    return true;
}

void family_adopt_orphans(void) {
    prctl(PR_SET_CHILD_SUBREAPER, 1);
}

bool family_reap_others(pid_t program) {
    for (;;) {
        siginfo_t ended = {0};
        if (waitid(P_ALL, 0, &ended, WEXITED | WNOHANG | WNOWAIT) != 0 || !ended.si_pid) return false;
        if (ended.si_pid == program) return true;
        reap_orphan(ended.si_pid);
    }
}

bool family_lives(void) {
    family_reap_others(0);
    return waitid(P_ALL, 0, &(siginfo_t){0}, WEXITED | WNOHANG | WNOWAIT) == 0;
}

/* From /proc/PID/stat. Says whether the process is still there. */
static bool read_status(pid_t process, char *state, pid_t *parent) {
    char path[64], line[128] = "";
    snprintf(path, sizeof path, "/proc/%d/stat", process);
    FILE *stat = fopen(path, "re");
    if (!stat) return false;
    const char *name_end = fread(line, 1, sizeof line - 1, stat) ? strrchr(line, ')') : NULL;
    fclose(stat);
    return name_end && sscanf(name_end, ") %c %d", state, parent) == 2;
}

/* For a kernel that keeps no lists of children, where every process must be asked for its parent. */
static long largest_of_children_by_search(pid_t parent, long (*visit)(pid_t)) {
    DIR *all = opendir("/proc");
    if (!all) return 0;
    long largest = 0;
    for (struct dirent *entry; (entry = readdir(all));) {
        pid_t process = atoi(entry->d_name), its_parent;
        if (!process || !read_status(process, &(char){0}, &its_parent) || its_parent != parent) continue;
        long result = visit(process);
        if (result > largest) largest = result;
    }
    closedir(all);
    return largest;
}

/* Calls `visit` for each child of `parent`, and gives the largest result, or 0. */
static long largest_of_children(pid_t parent, long (*visit)(pid_t)) {
    if (access("/proc/thread-self/" CHILDREN_FILE, R_OK) != 0)
        return largest_of_children_by_search(parent, visit);
    char pattern[64];
    snprintf(pattern, sizeof pattern, "/proc/%d/task/*/" CHILDREN_FILE, parent);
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

static int signal_to_send;

/* Its children are listed first for a signal that may end it, and last for one that keeps it from making
 * more. */
static long signal_branch(pid_t process) {
    if (signal_to_send == SIGSTOP) kill(process, SIGSTOP);
    largest_of_children(process, signal_branch);
    if (signal_to_send != SIGSTOP) kill(process, signal_to_send);
    return 0;
}

void family_signal(int signal) {
    signal_to_send = signal;
    largest_of_children(getpid(), signal_branch);
}

static long branch_is_running(pid_t process) {
    char state;
    if (!read_status(process, &state, &(pid_t){0})) return false;
    return state == 'R' || largest_of_children(process, branch_is_running);
}

void family_stop(void) {
    for (int polls = 0; polls < MOST_STOP_POLLS; polls++) {
        family_signal(SIGSTOP);
        if (!largest_of_children(getpid(), branch_is_running)) return;
        usleep(STOP_POLL_US);
    }
}

static long kill_child(pid_t child) {
    return kill(child, SIGKILL) == 0 && reap_orphan(child);
}

/* Each generation that dies leaves the next one to this process. */
void family_kill(void) {
    while (largest_of_children(getpid(), kill_child)) continue;
}
