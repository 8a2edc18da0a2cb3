/* This process's descendants, including those that have left its session. */
#ifndef HEAPBENCH_EXEC_FAMILY_H
#define HEAPBENCH_EXEC_FAMILY_H

#include <stdbool.h>
#include <sys/types.h>

void family_adopt_orphans(void);
/* Reaps the children that have ended, except `program`. Says whether that one has ended. */
bool family_reap_others(pid_t program);
/* The resident memory of the largest one. A sum would count the pages that they share many times. */
long family_largest_kib(void);
void family_kill(void);

#endif
