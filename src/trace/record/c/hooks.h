// What hooks.c shares with the library that it is built into: the recorder, or `explain`'s watcher.
#pragma once

#include <string.h>

#include "log.h"

// Set inside an allocator, whose calls to itself are not the program's.
extern THREAD_LOCAL bool inside;

#ifdef TRIAL
// A trial serves some blocks from elsewhere. `detour_new` may move a block that has just been logged,
// `detour_release` frees one that it moved, and `detour_undo` moves one back to the allocator.
void *detour_new(void *block);
bool detour_release(void *block);
void *detour_undo(void *block);
#else
#define detour_new(block) (block)
#define detour_release(block) false
#define detour_undo(block) (block)
#endif

// getenv doesn't work yet when the hooks start, which is before libc does.
static inline const char *setting_in(char **envp, const char *prefix) {
    for (; *envp; envp++)
        if (strncmp(*envp, prefix, strlen(prefix)) == 0) return *envp + strlen(prefix);
    return NULL;
}
