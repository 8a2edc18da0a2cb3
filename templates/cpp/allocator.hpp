// A small memory resource to start from: a free list for each power of two, cut from chunks.
//
// It is told each block's size when the block is freed, so blocks need no header.
//
// Things to try, with a run after each: finer size classes; give empty chunks back; add a lock.
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <memory_resource>
#include <new>
#include <sys/mman.h>

class SizeClassResource : public std::pmr::memory_resource {
    struct FreeBlock {
        FreeBlock *next;
    };

    static constexpr std::size_t CHUNK_BYTES = 64 * 1024;
    // So that no sum below can overflow.
    static constexpr std::size_t MAX_REQUEST = std::size_t{1} << 46;

    // List i holds the free blocks of 2^i bytes, each aligned to its size.
    FreeBlock *lists[17] = {};

    static std::size_t rounded(std::size_t size, std::size_t alignment) {
        std::size_t bytes = std::max({size, alignment, sizeof(FreeBlock)});
        if (bytes > CHUNK_BYTES) return (bytes + CHUNK_BYTES - 1) / CHUNK_BYTES * CHUNK_BYTES;
        return std::size_t{1} << (64 - __builtin_clzll(bytes - 1));
    }

    // Maps more than is needed, and gives back what lies outside the aligned part.
    static char *map(std::size_t bytes, std::size_t alignment) {
        void *memory =
            mmap(nullptr, bytes + alignment, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
        if (memory == MAP_FAILED) throw std::bad_alloc();
        std::size_t before = -reinterpret_cast<std::uintptr_t>(memory) & (alignment - 1);
        char *start = static_cast<char *>(memory) + before;
        if (before > 0) munmap(memory, before);
        munmap(start + bytes, alignment - before);
        return start;
    }

    void push(void *block, std::size_t bytes) {
        FreeBlock *&list = lists[__builtin_ctzll(bytes)];
        list = new (block) FreeBlock{list};
    }

    void *do_allocate(std::size_t size, std::size_t alignment) override {
        if (size > MAX_REQUEST || alignment > MAX_REQUEST) throw std::bad_alloc();
        std::size_t bytes = rounded(size, alignment);
        if (bytes > CHUNK_BYTES) return map(bytes, std::max(alignment, CHUNK_BYTES));
        FreeBlock *&list = lists[__builtin_ctzll(bytes)];
        if (!list) {
            char *chunk = map(CHUNK_BYTES, CHUNK_BYTES);
            for (std::size_t end = CHUNK_BYTES; end > 0; end -= bytes) push(chunk + end - bytes, bytes);
        }
        FreeBlock *block = list;
        list = block->next;
        return block;
    }

    void do_deallocate(void *block, std::size_t size, std::size_t alignment) override {
        std::size_t bytes = rounded(size, alignment);
        if (bytes > CHUNK_BYTES)
            munmap(block, bytes);
        else
            push(block, bytes);
    }

    bool do_is_equal(const memory_resource &other) const noexcept override {
        return this == &other;
    }
};
