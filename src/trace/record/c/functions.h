// The functions that are recorded, as X(name, SHAPE, parameters, arguments, ...). The shapes are in hooks.c:
//   ALLOCATE  kind, size, alignment      RESIZE  size       RELEASE       ALLOCATE_INTO (posix_memalign)
//   NEW       size, alignment: may throw, or call the program's new-handler
#pragma once

// Every allocator has these, so the recorder defines them too and the dynamic linker does the rest.
#define STANDARD_FUNCTIONS(X)                                                                                \
    X(malloc, ALLOCATE, (size_t size), (size), LOG_MALLOC, size, 0)                                          \
    X(calloc, ALLOCATE, (size_t count, size_t size), (count, size), LOG_CALLOC, product(count, size), 0)     \
    X(realloc, RESIZE, (void *old, size_t size), (old, size), size)                                          \
    X(free, RELEASE, (void *old), (old), )                                                                   \
    X(posix_memalign, ALLOCATE_INTO, (void **out, size_t align, size_t size), (out, align, size), )          \
    X(aligned_alloc, ALLOCATE, (size_t align, size_t size), (align, size), LOG_ALIGNED, size, align)         \
    X(memalign, ALLOCATE, (size_t align, size_t size), (align, size), LOG_ALIGNED, size, align)              \
    X(valloc, ALLOCATE, (size_t size), (size), LOG_ALIGNED, size, getpagesize())                             \
    X(pvalloc, ALLOCATE, (size_t size), (size), LOG_ALIGNED, whole_pages(size), getpagesize())

// `tag` is a std::nothrow_t.
#define OPERATORS(X, new, delete)                                                                            \
    X(new##m, NEW, (size_t size), (size), size, 0)                                                           \
    X(new##mRKSt9nothrow_t, NEW, (size_t size, void *tag), (size, tag), size, 0)                             \
    X(new##mSt11align_val_t, NEW, (size_t size, size_t align), (size, align), size, align)                   \
    X(new##mSt11align_val_tRKSt9nothrow_t, NEW, (size_t size, size_t align, void *tag), (size, align, tag),  \
      size, align)                                                                                           \
    X(delete##Pv, RELEASE, (void *old), (old), )                                                             \
    X(delete##Pvm, RELEASE, (void *old, size_t size), (old, size), )                                         \
    X(delete##PvRKSt9nothrow_t, RELEASE, (void *old, void *tag), (old, tag), )                               \
    X(delete##PvSt11align_val_t, RELEASE, (void *old, size_t align), (old, align), )                         \
    X(delete##PvmSt11align_val_t, RELEASE, (void *old, size_t size, size_t align), (old, size, align), )     \
    X(delete##PvSt11align_val_tRKSt9nothrow_t, RELEASE, (void *old, size_t align, void *tag),                \
      (old, align, tag), )

// These are redirected where an allocator defines them. libc's and the C++ library's own versions call malloc
// and are seen there, and defining the rest would mislead programs that test whether they exist.
#define OPTIONAL_FUNCTIONS(X)                                                                                \
    OPERATORS(X, _Znw, _Zdl)                                                                                 \
    OPERATORS(X, _Zna, _Zda)                                                                                 \
    X(reallocarray, RESIZE, (void *old, size_t count, size_t size), (old, count, size),                      \
      product(count, size))                                                                                  \
    X(free_sized, RELEASE, (void *old, size_t size), (old, size), )                                          \
    X(free_aligned_sized, RELEASE, (void *old, size_t align, size_t size), (old, align, size), )             \
    X(strdup, ALLOCATE, (char *text), (text), LOG_MALLOC, strlen(text) + 1, 0)                               \
    X(strndup, ALLOCATE, (char *text, size_t most), (text, most), LOG_MALLOC, strnlen(text, most) + 1, 0)    \
    /* jemalloc */                                                                                           \
    X(mallocx, ALLOCATE, (size_t size, int flags), (size, flags), mallocx_kind(flags), size,                 \
      mallocx_alignment(flags))                                                                              \
    X(rallocx, RESIZE, (void *old, size_t size, int flags), (old, size, flags), size)                        \
    X(dallocx, RELEASE, (void *old, int flags), (old, flags), )                                              \
    X(sdallocx, RELEASE, (void *old, size_t size, int flags), (old, size, flags), )                          \
    /* Firefox */                                                                                            \
    X(moz_xmalloc, ALLOCATE, (size_t size), (size), LOG_MALLOC, size, 0)                                     \
    X(moz_xcalloc, ALLOCATE, (size_t count, size_t size), (count, size), LOG_CALLOC, product(count, size),   \
      0)                                                                                                     \
    X(moz_xrealloc, RESIZE, (void *old, size_t size), (old, size), size)                                     \
    X(moz_xmemalign, ALLOCATE, (size_t align, size_t size), (align, size), LOG_ALIGNED, size, align)         \
    X(moz_xmemdup, ALLOCATE, (void *from, size_t size), (from, size), LOG_MALLOC, size, 0)                   \
    X(moz_xstrdup, ALLOCATE, (char *text), (text), LOG_MALLOC, strlen(text) + 1, 0)                          \
    X(moz_xstrndup, ALLOCATE, (char *text, size_t most), (text, most), LOG_MALLOC, strnlen(text, most) + 1,  \
      0)                                                                                                     \
    X(moz_arena_malloc, ALLOCATE, (size_t arena, size_t size), (arena, size), LOG_MALLOC, size, 0)           \
    X(moz_arena_calloc, ALLOCATE, (size_t arena, size_t count, size_t size), (arena, count, size),           \
      LOG_CALLOC, product(count, size), 0)                                                                   \
    X(moz_arena_realloc, RESIZE, (size_t arena, void *old, size_t size), (arena, old, size), size)           \
    X(moz_arena_memalign, ALLOCATE, (size_t arena, size_t align, size_t size), (arena, align, size),         \
      LOG_ALIGNED, size, align)                                                                              \
    X(moz_arena_free, RELEASE, (size_t arena, void *old), (arena, old), )
