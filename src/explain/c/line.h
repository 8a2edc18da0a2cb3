// The process's line to heapbench (../line.ts), by which it says that now is a moment to read it.
#pragma once

#include <stdbool.h>

typedef enum {
    MOMENT_PEAK = 'p',
    MOMENT_EXIT = 'e',
    MOMENT_EXEC = 'x',
    MOMENT_CRASH = 'c',
    MOMENT_ASKED = 'a'
} moment_t;

// `name` is that of an abstract socket, which a change of user or of root folder does not put out of reach.
bool line_start(const char *name);

// Returns when heapbench hangs up. Until then it may be asked to give memory back.
void line_wait(moment_t moment);
