// The library that supplies the program's malloc, and what it offers besides.
#pragma once

#include <stddef.h>

// Gives an address in it.
void *supplier_find(void);

// 0 if it can't say.
size_t supplier_usable_size(void *block);

// Asks it to give its free pages back to the system. Gives the name of the call, or NULL if it has none.
const char *supplier_give_back(void);
