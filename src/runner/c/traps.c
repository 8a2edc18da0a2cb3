#include "traps.h"

#include <errno.h>
#include <fcntl.h>
#include <link.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "breakpoint.h"
#include "channel.h"
#include "heap.h"
#include "status.h"

trap_file_t *trap_file;
void (*on_site)(uint32_t site, const ucontext_t *context);
static const char *library;
static uintptr_t base;
static instruction_t *originals;

void log_event(event_t kind, uint32_t value, uint32_t turn) {
    uint32_t at = trap_file ? __atomic_fetch_add(&trap_file->event_count, 1, __ATOMIC_RELAXED) : MAX_EVENTS;
    if (at >= MAX_EVENTS) return;
    trap_file->events[at].value = value, trap_file->events[at].turn = turn;
    __atomic_store_n(&trap_file->events[at].kind, kind, __ATOMIC_RELEASE);
}

static uint32_t index_of(uintptr_t address, const uint32_t *addresses, uint32_t count) {
    uint32_t low = 0;
    for (uint32_t high = count; low < high;) {
        uint32_t middle = (low + high) / 2;
        if (addresses[middle] < address)
            low = middle + 1;
        else
            high = middle;
    }
    return low < count && addresses[low] == address ? low : count;
}

uint32_t site_at(uint32_t address) {
    return index_of(address, trap_file->addresses + trap_file->block_count, trap_file->site_count);
}

uint32_t address_of_site(uint32_t site) {
    return trap_file->addresses[trap_file->block_count + site];
}

void arm_site(uint32_t site) {
    if (originals && site < trap_file->site_count)
        write_instruction(base + address_of_site(site), BREAKPOINT);
}

static void on_trap(int signal, siginfo_t *info, void *context) {
    int saved_errno = errno;
    uintptr_t address = return_to_breakpoint(context) - base;
    uint32_t block = index_of(address, trap_file->addresses, trap_file->block_count);
    uint32_t site = address <= UINT32_MAX ? site_at((uint32_t)address) : trap_file->site_count;
    bool is_block = block < trap_file->block_count;
    instruction_t original = is_block                       ? originals[block]
                             : site < trap_file->site_count ? originals[trap_file->block_count + site]
                                                            : BREAKPOINT;
    if (original == BREAKPOINT) {
        report_crash(signal, info, context);
        return;
    }
    write_instruction(base + address, original);
    if (is_block)
        log_event(EVENT_REACHED, (uint32_t)address, 0);
    else if (on_site)
        on_site(site, context);
    errno = saved_errno;
}

static int make_writable(struct dl_phdr_info *object, size_t size, void *unused) {
    (void)size, (void)unused;
    if (!same_file(object->dlpi_name, library)) return 0;
    base = object->dlpi_addr;
    for (int i = 0; i < object->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
        if (segment->p_type != PT_LOAD || !(segment->p_flags & PF_X)) continue;
        uintptr_t start = base + segment->p_vaddr, page = start & -(uintptr_t)getpagesize();
        if (syscall(SYS_mprotect, page, start - page + segment->p_memsz, PROT_READ | PROT_WRITE | PROT_EXEC))
            return -1;
    }
    return 1;
}

void traps_open(void) {
    uint32_t count = trap_file ? trap_file->block_count + trap_file->site_count : 0;
    if (count == 0 || originals || dl_iterate_phdr(make_writable, NULL) != 1) return;
    originals = own_memory(count * sizeof *originals, false);
    for (uint32_t i = 0; i < count; i++) originals[i] = *(instruction_t *)(base + trap_file->addresses[i]);
    sigaction(SIGTRAP, &(struct sigaction){.sa_sigaction = on_trap, .sa_flags = SA_SIGINFO | SA_NODEFER},
              NULL);
    for (uint32_t i = 0; i < trap_file->block_count; i++)
        write_instruction(base + trap_file->addresses[i], BREAKPOINT);
    trap_file->were_set = true;
}

static const char *variable(char **environment, const char *prefix) {
    for (; *environment; environment++)
        if (strncmp(*environment, prefix, strlen(prefix)) == 0) return *environment + strlen(prefix);
    return NULL;
}

/* It runs before any library's constructor, so that an allocator's start-up counts as reached. */
static void map_trap_file(int argc, char **argv, char **environment) {
    (void)argc, (void)argv;
    const char *path = variable(environment, "HEAPBENCH_TRAP_FILE=");
    struct stat file;
    int descriptor = path ? open(path, O_RDWR) : -1;
    if (descriptor < 0 || fstat(descriptor, &file) != 0) return;
    long mapping = syscall(SYS_mmap, NULL, file.st_size, PROT_READ | PROT_WRITE, MAP_SHARED, descriptor, 0);
    close(descriptor);
    if (mapping == -1) return;
    trap_file = (trap_file_t *)mapping;
    library = variable(environment, "HEAPBENCH_TRAP_LIBRARY=");
    traps_open();
}

__attribute__((section(".preinit_array"), used)) static void (*const first)(int, char **,
                                                                            char **) = map_trap_file;
