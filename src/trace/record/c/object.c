#include "object.h"

#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

static const segment_t *segment_of_type(const object_t *object, uint32_t type) {
    for (int i = 0; i < object->dlpi_phnum; i++)
        if (object->dlpi_phdr[i].p_type == type) return &object->dlpi_phdr[i];
    return NULL;
}

const segment_t *object_segment(const object_t *object, const void *address) {
    uintptr_t offset = (uintptr_t)address - object->dlpi_addr;
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const segment_t *segment = &object->dlpi_phdr[i];
        if (segment->p_type == PT_LOAD && offset - segment->p_vaddr < segment->p_memsz) return segment;
    }
    return NULL;
}

uintptr_t object_value(const object_t *object, int64_t tag) {
    const segment_t *dynamic = segment_of_type(object, PT_DYNAMIC);
    if (!dynamic) return 0;
    for (ElfW(Dyn) *entry = (void *)(object->dlpi_addr + dynamic->p_vaddr); entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag) return entry->d_un.d_val;
    return 0;
}

void *object_table(const object_t *object, int64_t tag) {
    uintptr_t value = object_value(object, tag);
    // The dynamic linker has added the load address, except in a read-only dynamic section.
    return (void *)(value && value < object->dlpi_addr ? object->dlpi_addr + value : value);
}

static symbol_t *function_at(const object_t *object, uint32_t index, const char *name) {
    symbol_t *symbol = (symbol_t *)object_table(object, DT_SYMTAB) + index;
    if (symbol->st_shndx == SHN_UNDEF || ELF64_ST_TYPE(symbol->st_info) != STT_FUNC) return NULL;
    return strcmp((char *)object_table(object, DT_STRTAB) + symbol->st_name, name) == 0 ? symbol : NULL;
}

static symbol_t *search_gnu_hash(const object_t *object, const uint32_t *table, const char *name) {
    uint32_t bucket_count = table[0], first_hashed = table[1], bloom_words = table[2];
    const uint32_t *buckets = (const uint32_t *)((const uintptr_t *)&table[4] + bloom_words);
    const uint32_t *chains = buckets + bucket_count;
    uint32_t hash = 5381;
    for (const char *c = name; *c; c++) hash = hash * 33 + (unsigned char)*c;
    uint32_t index = bucket_count ? buckets[hash % bucket_count] : 0;
    if (index == 0) return NULL;
    for (;; index++) {
        symbol_t *symbol = function_at(object, index, name);
        if (symbol || chains[index - first_hashed] & 1) return symbol;
    }
}

symbol_t *object_function(const object_t *object, const char *name) {
    const uint32_t *table = object_table(object, DT_GNU_HASH);
    if (table) return search_gnu_hash(object, table, name);
    // The older hash table gives the number of symbols.
    table = object_table(object, DT_HASH);
    symbol_t *symbol = NULL;
    for (uint32_t index = 0; table && index < table[1] && !symbol; index++)
        symbol = function_at(object, index, name);
    return symbol;
}

static int protection_of(const object_t *object, void *address, uintptr_t page_mask) {
    const segment_t *relro = segment_of_type(object, PT_GNU_RELRO);
    if (relro) {
        uintptr_t start = object->dlpi_addr + relro->p_vaddr, at = (uintptr_t)address;
        if (at >= (start & page_mask) && at < ((start + relro->p_memsz) & page_mask)) return PROT_READ;
    }
    uint32_t flags = object_segment(object, address)->p_flags;
    return PROT_READ | (flags & PF_W ? PROT_WRITE : 0) | (flags & PF_X ? PROT_EXEC : 0);
}

bool object_write(const object_t *object, void *address, const void *bytes, size_t count) {
    uintptr_t page_mask = -(uintptr_t)getpagesize();
    char *page = (char *)((uintptr_t)address & page_mask);
    size_t span = (char *)address + count - page;
    int protection = protection_of(object, address, page_mask);
    if (mprotect(page, span, protection | PROT_WRITE) != 0) return false;
    memcpy(address, bytes, count);
    return mprotect(page, span, protection) == 0;
}
