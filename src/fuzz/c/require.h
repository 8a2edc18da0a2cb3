#define CHECKED static __attribute__((noinline, unused))
#define REQUIRE(condition, ...)                                                                              \
    do {                                                                                                     \
        if (condition) break;                                                                                \
        fprintf(stderr, "FAILED: " __VA_ARGS__);                                                             \
        fputc('\n', stderr);                                                                                 \
        _exit(1);                                                                                            \
    } while (0)

/* Whether NULL is a fair answer. */
static int may_refuse;
