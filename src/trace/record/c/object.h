// An ELF object as it is loaded in this process.
#pragma once

#include <link.h>
#include <stdbool.h>
#include <stdint.h>

typedef struct dl_phdr_info object_t;
typedef ElfW(Phdr) segment_t;
typedef ElfW(Sym) symbol_t;
typedef ElfW(Rela) relocation_t;

// An entry of the dynamic section, as a number or as an address; 0 where there is none.
uintptr_t object_value(const object_t *object, int64_t tag);
void *object_table(const object_t *object, int64_t tag);

// The function of this name that the object defines and exports, or NULL.
symbol_t *object_function(const object_t *object, const char *name);

// The loaded segment that holds an address, or NULL.
const segment_t *object_segment(const object_t *object, const void *address);

// Writes into the object, read-only or not. False where the system forbids it.
bool object_write(const object_t *object, void *address, const void *bytes, size_t count);
