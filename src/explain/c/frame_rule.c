// libgcc's unwinder takes a microsecond a frame, and keeps nothing. This reads each place's rule once.
#include "frame_rule.h"

#include <dlfcn.h>
#include <string.h>

#include "../../trace/record/c/object.h"

#ifdef __aarch64__
enum { FRAME_POINTER = 29, STACK_POINTER = 31 };
#else
enum { FRAME_POINTER = 6, STACK_POINTER = 7 };
#endif

// DW_EH_PE_datarel | DW_EH_PE_sdata4, which every linker uses for the index.
enum { INDEX_ENCODING = 0x3b, MOST_REMEMBERED = 8 };

typedef const uint8_t *cursor_t;

typedef struct {
    int64_t base, frame_bytes, return_offset, frame_pointer_offset;
} row_t;

typedef struct {
    uintptr_t at, wanted;
    int64_t code_factor, data_factor, return_register;
    row_t row, initial;
} machine_t;

static int64_t take_leb(cursor_t *at, bool is_signed) {
    uint64_t value = 0;
    int shift = 0;
    for (bool more = true; more; shift += 7) {
        more = **at & 0x80;
        value |= (uint64_t)(*(*at)++ & 0x7f) << shift % 64;
    }
    bool is_negative = is_signed && shift < 64 && (*at)[-1] & 0x40;
    return is_negative ? value | ~0ull << shift : value;
}

static uint64_t take(cursor_t *at, size_t bytes) {
    uint64_t value = 0;
    memcpy(&value, *at, bytes);
    *at += bytes;
    return value;
}

static uint64_t take_encoded(cursor_t *at, uint8_t encoding) {
    static const uint8_t BYTES[8] = {8, 0, 2, 4, 8};
    return BYTES[encoding & 7] ? take(at, BYTES[encoding & 7]) : (uint64_t)take_leb(at, false);
}

typedef struct {
    uintptr_t address;
    cursor_t index;
} search_t;

static int find_index_in(object_t *object, size_t size, void *data) {
    (void)size;
    search_t *search = data;
    if (!object_segment(object, (void *)search->address)) return 0;
    for (int i = 0; i < object->dlpi_phnum; i++)
        if (object->dlpi_phdr[i].p_type == PT_GNU_EH_FRAME)
            search->index = (cursor_t)(object->dlpi_addr + object->dlpi_phdr[i].p_vaddr);
    return 1;
}

#ifdef DLFO_EH_SEGMENT_TYPE
#pragma weak _dl_find_object
#endif

// The .eh_frame_hdr of the address's library.
static cursor_t find_index(uintptr_t address) {
#ifdef DLFO_EH_SEGMENT_TYPE
    // From glibc 2.35, and takes no lock that a fork could leave held.
    struct dl_find_object found;
    if (_dl_find_object) return _dl_find_object((void *)address, &found) == 0 ? found.dlfo_eh_frame : NULL;
#endif
    search_t search = {.address = address};
    dl_iterate_phdr(find_index_in, &search);
    return search.index;
}

// The entry for the last function that starts at or before the address.
static cursor_t find_entry(uintptr_t address, uintptr_t *function) {
    cursor_t index = find_index(address);
    if (!index || index[0] != 1 || index[3] != INDEX_ENCODING) return NULL;
    cursor_t at = index + 4;
    take_encoded(&at, index[1]);
    size_t low = 0, high = take_encoded(&at, index[2]);
    const int32_t(*table)[2] = (const void *)at;
    while (low < high) {
        size_t middle = (low + high) / 2;
        if ((uintptr_t)index + table[middle][0] <= address)
            low = middle + 1;
        else
            high = middle;
    }
    if (low == 0) return NULL;
    *function = (uintptr_t)index + table[low - 1][0];
    return index + table[low - 1][1];
}

static void save(machine_t *machine, int64_t reg, int64_t offset) {
    if (reg == machine->return_register) machine->row.return_offset = offset;
    if (reg == FRAME_POINTER) machine->row.frame_pointer_offset = offset;
}

static void restore(machine_t *machine, int64_t reg) {
    const row_t *initial = &machine->initial;
    save(machine, reg, reg == FRAME_POINTER ? initial->frame_pointer_offset : initial->return_offset);
}

// The instructions are those of DWARF 5, section 6.4.2. False at one that can't be followed.
static bool follow(machine_t *machine, cursor_t at, cursor_t end) {
    row_t remembered[MOST_REMEMBERED], *row = &machine->row;
    int depth = 0;
    while (at < end && machine->at <= machine->wanted) {
        uint8_t op = *at++, low = op & 0x3f;
        bool names_register = (op >= 0x05 && op <= 0x09) || op == 0x0c || op == 0x0d || op == 0x10 ||
                              op == 0x11 || op == 0x12 || op == 0x16;
        int64_t reg = names_register ? take_leb(&at, false) : low, skipped;
        switch (op & 0xc0 ? op & 0xc0 : op) {
        case 0x40: machine->at += low * machine->code_factor; break;
        case 0x02 ... 0x04: machine->at += take(&at, 1 << (op - 0x02)) * machine->code_factor; break;
        case 0x80:
        case 0x05:
        case 0x11: save(machine, reg, take_leb(&at, op == 0x11) * machine->data_factor); break;
        case 0xc0:
        case 0x06: restore(machine, reg); break;
        case 0x07:
        case 0x08: save(machine, reg, 0); break;
        case 0x09:
        case 0x10:
        case 0x16:
            skipped = take_leb(&at, false);
            if (reg == FRAME_POINTER || reg == machine->return_register) return false;
            if (op != 0x09) at += skipped;
            break;
        case 0x0a:
            if (depth == MOST_REMEMBERED) return false;
            remembered[depth++] = *row;
            break;
        case 0x0b:
            if (depth == 0) return false;
            *row = remembered[--depth];
            break;
        case 0x0c: row->base = reg, row->frame_bytes = take_leb(&at, false); break;
        case 0x0d: row->base = reg; break;
        case 0x0e: row->frame_bytes = take_leb(&at, false); break;
        case 0x12: row->base = reg, row->frame_bytes = take_leb(&at, true) * machine->data_factor; break;
        case 0x13: row->frame_bytes = take_leb(&at, true) * machine->data_factor; break;
        case 0x2e: take_leb(&at, false); break; // the size of pushed arguments
        case 0x2d:                              // arm64 signs the return address
        case 0x00: break;
        default: return false;
        }
    }
    return true;
}

// The part that many functions share. It gives how their addresses are encoded.
static bool follow_common(machine_t *machine, cursor_t at, uint8_t *encoding) {
    size_t length = take(&at, 4);
    cursor_t end = at + length;
    at += 4;
    uint8_t version = *at++;
    const char *augmentation = (const char *)at;
    at += strlen(augmentation) + 1;
    if (*augmentation != 'z') return false;
    machine->code_factor = take_leb(&at, false);
    machine->data_factor = take_leb(&at, true);
    machine->return_register = version == 1 ? *at++ : take_leb(&at, false);
    size_t data_bytes = take_leb(&at, false);
    cursor_t instructions = at + data_bytes;
    for (const char *letter = augmentation + 1; *letter; letter++) {
        if (*letter == 'S') return false; // a signal's frame
        uint8_t how = strchr("RPL", *letter) ? *at++ : 0;
        if (*letter == 'R') *encoding = how;
        if (*letter == 'P') take_encoded(&at, how);
    }
    return follow(machine, instructions, end);
}

frame_rule_t frame_rule_at(uintptr_t return_address) {
    const frame_rule_t none = {.base = BASE_NONE};
    // A call may be the last thing in its function.
    machine_t machine = {.wanted = return_address - 1};
    cursor_t at = find_entry(machine.wanted, &machine.at);
    if (!at) return none;
    uintptr_t function = machine.at;
    size_t length = take(&at, 4);
    cursor_t end = at + length, common = at;
    common -= take(&at, 4);
    uint8_t encoding = 0;
    if (length == UINT32_MAX || !follow_common(&machine, common, &encoding)) return none;
    machine.initial = machine.row;
    take_encoded(&at, encoding);
    if (machine.wanted - function >= take_encoded(&at, encoding)) return none;
    size_t data_bytes = take_leb(&at, false);
    if (!follow(&machine, at + data_bytes, end)) return none;

    row_t row = machine.row;
    frame_rule_t rule = {.frame_bytes = row.frame_bytes,
                         .base = row.base == STACK_POINTER ? BASE_STACK_POINTER : BASE_FRAME_POINTER,
                         .return_word = row.return_offset / 8,
                         .frame_pointer_word = row.frame_pointer_offset / 8};
    bool fits = rule.frame_bytes == row.frame_bytes && rule.return_word * 8 == row.return_offset &&
                rule.frame_pointer_word * 8 == row.frame_pointer_offset;
    return fits && row.return_offset && (row.base == STACK_POINTER || row.base == FRAME_POINTER) ? rule
                                                                                                 : none;
}

uint64_t frame_identity(uintptr_t return_address) {
    cursor_t index = find_index(return_address - 1);
    return index ? return_address - (uintptr_t)index : 0;
}
