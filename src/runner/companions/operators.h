/* What operators.cc gives the runner, which is C and can neither name C++'s operators nor catch. */
#pragma once

#include <stddef.h>
#include <stdint.h>

/* A form of new or delete is a sum of these. See ../probes/operators.ts. */
enum { FORM_ARRAY = 1, FORM_ALIGNED = 2, FORM_NOTHROW = 4, FORM_SIZED = 8 };

typedef enum { THREW_NOTHING, THREW_BAD_ALLOC, THREW_HANDLERS_OWN, THREW_OTHER } thrown_t;
typedef enum { HANDLER_NONE, HANDLER_GIVES_UP, HANDLER_THROWS, HANDLER_LIFTS_LIMIT } handler_t;

typedef struct {
    void *block;
    thrown_t thrown;
    uint32_t handler_calls;
} new_result_t;

typedef struct {
    new_result_t (*call_new)(unsigned form, size_t size, size_t alignment);
    void (*call_delete)(unsigned form, void *block, size_t size, size_t alignment);
    void (*set_handler)(handler_t handler);
} operators_t;
