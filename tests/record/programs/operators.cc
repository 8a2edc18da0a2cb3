// Built as a program and as a plugin.
#include <cstdint>
#include <new>

extern "C" int use_operators() {
    volatile std::size_t too_much = PTRDIFF_MAX;
    operator delete(operator new(1001));
    operator delete[](operator new[](1002));
    try {
        operator delete(operator new(too_much));
        return 1;
    } catch (const std::bad_alloc &) {
    }
    operator delete (operator new(1003, std::nothrow), std::size_t{1003});
    operator delete (operator new (1024, std::align_val_t{128}), std::align_val_t{128});
    return 0;
}

int main() {
    return use_operators();
}
