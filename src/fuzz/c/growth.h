#include <fcntl.h>
#include <stdlib.h>

/* Address space and RSS in pages, and the number of mappings. It reads them without allocating. */
static void read_holdings(long amounts[3]) {
    char text[4096] = "", *rest;
    int file = open("/proc/self/statm", O_RDONLY);
    REQUIRE(read(file, text, sizeof text - 1) > 0, "/proc/self/statm can't be read");
    close(file);
    amounts[0] = strtol(text, &rest, 10);
    amounts[1] = strtol(rest, NULL, 10);
    amounts[2] = 0;
    file = open("/proc/self/maps", O_RDONLY);
    for (ssize_t length; (length = read(file, text, sizeof text)) > 0;)
        while (length-- > 0) amounts[2] += text[length] == '\n';
    close(file);
}

/* Each spell is as long as all before it. A cache levels off, and a leak grows as much in the last as before.
 */
static void repeat_and_watch(void (*calls)(void)) {
    static const char *const names[] = {"pages of address space", "pages of RSS", "mappings"};
    static const long limits[] = {16384, 4096, 4000};
    long start[3], before[3], now[3];
    calls();
    read_holdings(start);
    for (long rounds = 1; rounds <= MOST_ROUNDS; rounds *= 2) {
        read_holdings(before);
        for (long round = 0; round < rounds; round++) calls();
        read_holdings(now);
        for (int i = 0; i < (ALLOWED_BYTES ? 2 : 3); i++) {
            long allowed = rounds * ALLOWED_BYTES / getpagesize(), earlier = before[i] - start[i] - allowed;
            REQUIRE(rounds < 8 || earlier < limits[i] || now[i] - before[i] - allowed < earlier / 2,
                    "%ld more %s after %ld rounds, and still growing", now[i] - start[i], names[i],
                    2 * rounds);
        }
    }
}
