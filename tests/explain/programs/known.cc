// The same causes as known.c has, behind operator new and the standard containers. See answer.h.
#include <atomic>
#include <string>
#include <thread>
#include <vector>

#include "answer.h"

namespace shop {

struct Message {
    Message *next;
    char text[120];
};

struct Session {
    char state[128];
};

template <typename T> static T *counted(T *object) {
    return static_cast<T *>(used(object, sizeof *object));
}

SITE void add_page(std::vector<std::string> &catalogue, size_t length) {
    catalogue.emplace_back(length, 'x');
    count(catalogue.back().data(), length + 1, 1);
}

SITE void new_counter() {
    counted(new short);
}

SITE void open_session() {
    if (keeps_apart)
        from_pool(sizeof(Session));
    else
        counted(new Session);
}

SITE Message *receive(Message *queue) {
    Message *message = counted(new Message);
    message->next = queue;
    return message;
}

SITE void audit(std::vector<std::string> &trail) {
    trail.push_back(std::string(16000, 'x'));
    count(trail.back().data(), 16001, 1);
}

static void handle_messages(int total, int per_session) {
    Message *queue = nullptr;
    for (int i = 1; i <= total; i++) {
        queue = receive(queue);
        if (i % per_session == 0) open_session();
    }
    for (Message *next; queue; queue = next) {
        next = queue->next;
        count(queue, sizeof *queue, -1);
        delete queue;
    }
}

} // namespace shop

static std::vector<std::string> texts;

static void catalogue() {
    texts.reserve(10000);
    for (int i = 0; i < 10000; i++) shop::add_page(texts, 3000 + i % 5000);
}

static void counters() {
    for (int i = 0; i < 4000000; i++) shop::new_counter();
}

static void sessions() {
    shop::handle_messages(500000, 36);
}

static void queue() {
    shop::handle_messages(500000, 10000);
}

static void stacks() {
    static std::atomic<int> deep;
    for (int i = 0; i < 12; i++) {
        std::thread([] {
            char frame[4 * MiB];
            for (size_t at = 0; at < sizeof frame; at += 512) static_cast<volatile char *>(frame)[at] = 1;
            for (deep++;;) pause();
        }).detach();
    }
    while (deep < 12) usleep(1000);
}

static void trail() {
    shop::handle_messages(1000, 2000);
    shop::audit(texts);
}

int main(int argc, char **argv) {
    static const scene_t scenes[] = {{"catalogue", catalogue}, {"counters", counters}, {"sessions", sessions},
                                     {"queue", queue},         {"stacks", stacks},     {"trail", trail}};
    return play_scene(argc, argv, scenes);
}
