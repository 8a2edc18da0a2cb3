#pragma once

// Looks up now what an allocator or the child of a vfork may call, where dlsym is not safe.
void wrappers_start(void);
