// Puts hooks in front of the functions that preloading alone doesn't reach: all those of an allocator inside
// the executable, and the optional ones of an allocator in a library.
#pragma once

#include "object.h"

typedef struct {
    const char *name;
    void *replacement;
    void **original;
    bool returns_value;
    bool exported; // by the recorder, which is thus ahead of every library already
    size_t original_bytes;
} hook_t;

typedef struct {
    bool own_malloc; // the executable defines malloc
    bool complete;
} redirection_t;

redirection_t redirect(hook_t *hooks, size_t count);

// Redirects the executable's references to its own functions, which pass through no table (direct.c). May
// change a hook's replacement, so that the function has the same address everywhere.
bool redirect_direct_references(const object_t *executable, hook_t *hooks, size_t count);
