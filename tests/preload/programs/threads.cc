// Threads that allocate, hand blocks to each other and fork. What it prints depends on no address or timing.
#include <pthread.h>
#include <sys/wait.h>
#include <unistd.h>

#include <atomic>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <map>
#include <memory>
#include <stdexcept>
#include <string>
#include <thread>
#include <vector>

struct alignas(256) Line {
    std::string text;
};

static std::atomic<Line *> mailbox;
static std::atomic<uint64_t> total;
static std::atomic<int> working;
static thread_local std::vector<std::string> freed_at_thread_exit;

static void work(unsigned seed) {
    std::map<unsigned, std::string> words;
    for (int step = 0; step < 3000; step++) {
        seed = seed * 1103515245 + 12345;
        words[(seed >> 8) % 64] = std::string((seed >> 16) % 600, 'a' + seed % 26);
        std::unique_ptr<Line> theirs(mailbox.exchange(new Line{std::string(40 + step % 50, 'x')}));
        if (theirs && (uintptr_t(theirs.get()) % alignof(Line) || theirs->text.back() != 'x')) abort();
    }
    try {
        throw std::runtime_error(words.begin()->second);
    } catch (const std::exception &error) {
        freed_at_thread_exit.push_back(error.what());
    }
    for (auto &[key, word] : words)
        for (char letter : word) total += key * letter;
    working--;
}

static void allocate_a_little() {
    void *volatile block = malloc(70);
    free(block);
}

// Registered before the allocator's own handlers, so these run while its locks are held.
static void watch_forks() {
    pthread_atfork(allocate_a_little, allocate_a_little, allocate_a_little);
}
__attribute__((section(".preinit_array"), used)) static void (*early)() = watch_forks;

int main() {
    std::vector<std::thread> threads;
    working = 4;
    for (unsigned seed = 0; seed < 4; seed++) threads.emplace_back(work, seed);
    int failed_children = 0;
    for (int forks = 0; forks < 5 || (working && forks < 40); forks++) {
        if (fork() == 0) {
            alarm(20);
            std::vector<Line> lines(20, Line{std::string(300, 'c')});
            _exit(lines.back().text.size() != 300);
        }
        int status;
        wait(&status);
        failed_children += status != 0;
    }
    for (auto &thread : threads) thread.join();
    printf("total %llu, %d children failed\n", (unsigned long long)total, failed_children);
}
