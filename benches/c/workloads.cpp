// Workloads that do little but allocate. The argument names one, and it prints a checksum.

#include <algorithm>
#include <condition_variable>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <functional>
#include <map>
#include <mutex>
#include <string>
#include <thread>
#include <unordered_map>
#include <vector>

namespace {

struct Random {
    uint64_t state;

    size_t below(size_t bound) {
        state = state * 6364136223846793005u + 1442695040888963407u;
        return (state >> 32) * bound >> 32;
    }

    // From 2^low up to 2^high, with each doubling as likely as the next.
    size_t size(unsigned low, unsigned high) {
        size_t least = size_t(1) << (low + below(high - low));
        return least + below(least);
    }
};

// A block that is written at both ends and on every page, so that it costs what a used one does.
char *make(size_t size) {
    char *block = static_cast<char *>(malloc(size));
    for (size_t at = 0; at < size; at += 4096) block[at] = char(size);
    block[size - 1] = char(size);
    return block;
}

uint64_t drop(char *block) {
    uint64_t first = block ? uint8_t(block[0]) : 0;
    free(block);
    return first;
}

uint64_t drop_all(std::vector<char *> &blocks) {
    uint64_t sum = 0;
    for (char *block : blocks) sum += drop(block);
    blocks.clear();
    return sum;
}

uint64_t on_threads(size_t count, const std::function<uint64_t(size_t)> &work) {
    std::vector<uint64_t> sums(count);
    std::vector<std::thread> threads;
    for (size_t at = 0; at < count; at++) threads.emplace_back([&, at] { sums[at] = work(at); });
    uint64_t sum = 0;
    for (size_t at = 0; at < count; at++) {
        threads[at].join();
        sum += sums[at];
    }
    return sum;
}

uint64_t replace(std::vector<char *> &blocks, Random random, size_t steps, unsigned low, unsigned high) {
    uint64_t sum = 0;
    for (size_t step = 0; step < steps; step++) {
        char *&block = blocks[random.below(blocks.size())];
        sum += drop(block);
        block = make(random.size(low, high));
    }
    return sum;
}

uint64_t replace_among(size_t count, size_t steps, unsigned low, unsigned high) {
    std::vector<char *> blocks(count);
    uint64_t sum = replace(blocks, Random{1}, steps, low, high);
    return sum + drop_all(blocks);
}

uint64_t small_batches() {
    Random random{1};
    std::vector<char *> blocks;
    uint64_t sum = 0;
    for (size_t round = 0; round < 40000; round++) {
        for (size_t count = random.size(4, 12); count > 0; count--) blocks.push_back(make(8 + random.below(120)));
        if (round % 2) std::reverse(blocks.begin(), blocks.end());
        sum += drop_all(blocks);
    }
    return sum;
}

uint64_t producer_consumer() {
    constexpr size_t PAIRS = 2, BATCHES = 5000, BATCH = 1000, MOST_WAITING = 16;
    std::mutex lock;
    std::condition_variable changed;
    std::deque<std::vector<char *>> queue;
    return on_threads(2 * PAIRS, [&](size_t thread) {
        Random random{thread};
        bool produces = thread < PAIRS;
        uint64_t sum = 0;
        for (size_t round = 0; round < BATCHES; round++) {
            std::vector<char *> batch(produces ? BATCH : 0);
            for (char *&block : batch) block = make(random.size(4, 9));
            {
                std::unique_lock<std::mutex> held(lock);
                changed.wait(held, [&] { return produces ? queue.size() < MOST_WAITING : !queue.empty(); });
                if (produces) queue.emplace_back();
                batch.swap(produces ? queue.back() : queue.front());
                if (!produces) queue.pop_front();
            }
            changed.notify_all();
            sum += drop_all(batch);
        }
        return sum;
    });
}

// Each generation of threads goes on replacing the blocks that the last one left.
uint64_t hand_on() {
    std::vector<std::vector<char *>> sets(4, std::vector<char *>(10000));
    uint64_t sum = 0;
    for (size_t round = 0; round < 100; round++) {
        sum += on_threads(sets.size(), [&](size_t at) { return replace(sets[at], Random{round * 4 + at}, 50000, 3, 10); });
    }
    for (auto &set : sets) sum += drop_all(set);
    return sum;
}

// Each thread frees one of some neighbouring blocks, and then keeps writing to blocks of its own.
uint64_t false_sharing() {
    std::vector<char *> given;
    for (size_t at = 0; at < 4; at++) given.push_back(make(8));
    return on_threads(given.size(), [&](size_t at) {
        uint64_t sum = drop(given[at]);
        for (size_t round = 0; round < 5000; round++) {
            volatile char *block = make(8);
            for (size_t step = 0; step < 40000; step++) block[step % 8] = char(step + round);
            sum += drop(const_cast<char *>(block));
        }
        return sum;
    });
}

// Blocks of 5 to 25 MiB, each written whole.
uint64_t large_blocks() {
    Random random{1};
    std::vector<char *> blocks(20);
    uint64_t sum = 0;
    for (size_t step = 0; step < 400; step++) {
        char *&block = blocks[random.below(blocks.size())];
        size_t size = (5 << 20) + random.below(20 << 20);
        sum += drop(block);
        block = static_cast<char *>(memset(malloc(size), int(step), size));
    }
    return sum + drop_all(blocks);
}

// Strings that grow by realloc to just the length that they need.
uint64_t growing() {
    Random random{1};
    std::vector<char *> blocks(1000);
    std::vector<size_t> lengths(blocks.size()), ends(blocks.size());
    uint64_t sum = 0;
    for (size_t step = 0; step < 10000000; step++) {
        size_t at = random.below(blocks.size()), more = 1 + random.below(32 + lengths[at] / 8);
        if (lengths[at] >= ends[at]) {
            sum += drop(blocks[at]);
            blocks[at] = nullptr;
            lengths[at] = 0;
            ends[at] = random.size(5, 15);
        }
        blocks[at] = static_cast<char *>(realloc(blocks[at], lengths[at] + more));
        memset(blocks[at] + lengths[at], int(step), more);
        lengths[at] += more;
    }
    return sum + drop_all(blocks);
}

uint64_t containers() {
    Random random{1};
    uint64_t sum = 0;
    for (size_t round = 0; round < 30; round++) {
        std::map<size_t, std::string> texts;
        std::unordered_map<std::string, std::vector<size_t>> lists;
        for (size_t step = 0; step < 30000; step++) {
            std::string key = "a key that is too long to be inline " + std::to_string(random.below(8000));
            lists[key].push_back(step);
            texts[random.below(50000)] += key;
        }
        auto copy = texts;
        sum += copy.size() + lists.size();
    }
    return sum;
}

} // namespace

int main(int count, char **arguments) {
    const std::map<std::string, uint64_t (*)()> workloads = {
        {"small-batches", small_batches},
        {"small-replace", [] { return replace_among(200000, 10000000, 3, 10); }},
        {"medium-replace", [] { return replace_among(2000, 5000000, 10, 17); }},
        {"producer-consumer", producer_consumer},
        {"hand-on", hand_on},
        {"false-sharing", false_sharing},
        {"large-blocks", large_blocks},
        {"growing", growing},
        {"containers", containers},
    };
    auto found = count == 2 ? workloads.find(arguments[1]) : workloads.end();
    if (found == workloads.end()) {
        for (const auto &workload : workloads) puts(workload.first.c_str());
        return count == 1 ? 0 : 2;
    }
    printf("%llu\n", static_cast<unsigned long long>(found->second()));
}
