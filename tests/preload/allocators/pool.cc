// A C++ allocator that needs its constructors, takes its memory from operator new, and frees it in a
// destructor.
#include <cerrno>
#include <cstdio>
#include <cstring>
#include <map>
#include <vector>

namespace pool {

struct Heap {
    std::map<void *, size_t> sizes;
    std::map<size_t, std::vector<void *>> spare;

    ~Heap() {
        for (auto &[block, size] : sizes) memset(block, 0xdd, size);
    }
};

static Heap heap;

void *my_malloc(size_t size) {
    if (size > 1 << 30) return nullptr;
    auto &spare = heap.spare[size];
    if (spare.empty()) return heap.sizes.emplace(new char[size], size).first->first;
    void *block = spare.back();
    spare.pop_back();
    return block;
}

void my_free(void *block) {
    heap.spare[heap.sizes.at(block)].push_back(block);
    errno = EBADF;
}

size_t my_usable_size(void *block) {
    return heap.sizes.at(block);
}

} // namespace pool
