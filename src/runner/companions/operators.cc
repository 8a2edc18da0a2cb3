/*
 * Preloaded behind the allocator, so that each operator is the one that a C++ program would get: the
 * allocator's, or else the C++ library's.
 */
#include "operators.h"

#include <new>
#include <sys/resource.h>

namespace {

struct handlers_own : std::bad_alloc {};

/* HANDLER_CALLS_TO_GIVE_UP in ../probes/operators.ts. */
constexpr uint32_t CALLS_TO_GIVE_UP = 3;
handler_t chosen_handler;
uint32_t handler_calls;

void on_failure() {
    if (++handler_calls >= CALLS_TO_GIVE_UP) std::set_new_handler(nullptr);
    if (chosen_handler == HANDLER_THROWS) throw handlers_own();
    rlimit limit;
    if (chosen_handler != HANDLER_LIFTS_LIMIT || getrlimit(RLIMIT_AS, &limit) != 0) return;
    limit.rlim_cur = limit.rlim_max;
    setrlimit(RLIMIT_AS, &limit);
}

void set_handler(handler_t handler) {
    chosen_handler = handler;
    handler_calls = 0;
    std::set_new_handler(handler == HANDLER_NONE ? nullptr : on_failure);
}

template <typename... Arguments> void *allocate(unsigned form, Arguments... arguments) {
    if (form & FORM_NOTHROW) {
        /* Through a pointer, so that the compiler keeps the catch for one that throws after all. */
        using nothrow_new = void *(*)(Arguments..., const std::nothrow_t &);
        nothrow_new volatile call = ::operator new;
        if (form & FORM_ARRAY) call = ::operator new[];
        return call(arguments..., std::nothrow);
    }
    return form & FORM_ARRAY ? ::operator new[](arguments...) : ::operator new(arguments...);
}

new_result_t call_new(unsigned form, size_t size, size_t alignment) {
    new_result_t result = {nullptr, THREW_NOTHING, 0};
    try {
        result.block =
            form & FORM_ALIGNED ? allocate(form, size, std::align_val_t(alignment)) : allocate(form, size);
    } catch (const handlers_own &) {
        result.thrown = THREW_HANDLERS_OWN;
    } catch (const std::bad_alloc &) {
        result.thrown = THREW_BAD_ALLOC;
    } catch (...) {
        result.thrown = THREW_OTHER;
    }
    result.handler_calls = handler_calls;
    return result;
}

template <typename... Arguments> void release(unsigned form, Arguments... arguments) {
    form &FORM_ARRAY ? ::operator delete[](arguments...) : ::operator delete(arguments...);
}

void call_delete(unsigned form, void *block, size_t size, size_t alignment) {
    auto aligned = std::align_val_t(alignment);
    switch (form & ~FORM_ARRAY) {
    case FORM_SIZED: return release(form, block, size);
    case FORM_NOTHROW: return release(form, block, std::nothrow);
    case FORM_ALIGNED: return release(form, block, aligned);
    case FORM_ALIGNED | FORM_SIZED: return release(form, block, size, aligned);
    case FORM_ALIGNED | FORM_NOTHROW: return release(form, block, aligned, std::nothrow);
    default: return release(form, block);
    }
}

} // namespace

extern "C" const operators_t heapbench_operators = {call_new, call_delete, set_handler};
