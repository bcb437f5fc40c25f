// Every operator new and delete, and grove.h from C++.

#include <dlfcn.h>
#include <grove.h>

#include <cstdint>
#include <new>
#include <vector>

#include "check.h"

using std::nothrow;
static const std::align_val_t wide{8192};
static grove_arena *arena;
static int calls;

template <class Work> static bool throws(Work work) {
    try {
        work();
    } catch (const std::bad_alloc &) {
        return true;
    }
    return false;
}

static void every_form(size_t size) {
    grove::scope inside(arena);
    void *plain[] = {operator new(size),   operator new(size),   operator new(size, nothrow),
                     operator new[](size), operator new[](size), operator new[](size, nothrow)};
    void *aligned[] = {operator new(size, wide),   operator new(size, wide),   operator new(size, wide, nothrow),
                       operator new[](size, wide), operator new[](size, wide), operator new[](size, wide, nothrow)};
    for (void *block : plain) CHECK(block && uintptr_t(block) % 16 == 0);
    for (void *block : aligned) CHECK(block && uintptr_t(block) % size_t(wide) == 0);
    CHECK(grove_arena_stats(arena).live_blocks == 12);
    operator delete(plain[0]);
    operator delete(plain[1], size);
    operator delete(plain[2], nothrow);
    operator delete[](plain[3]);
    operator delete[](plain[4], size);
    operator delete[](plain[5], nothrow);
    operator delete(aligned[0], wide);
    operator delete(aligned[1], size, wide);
    operator delete(aligned[2], wide, nothrow);
    operator delete[](aligned[3], wide);
    operator delete[](aligned[4], size, wide);
    operator delete[](aligned[5], wide, nothrow);
    operator delete(nullptr);
    CHECK(grove_arena_stats(arena).live_blocks == 0);
}

static void every_form_fails(size_t size) {
    CHECK(throws([=] { return operator new(size); }) && throws([=] { return operator new[](size); }));
    CHECK(throws([=] { return operator new(size, wide); }) && throws([=] { return operator new[](size, wide); }));
    CHECK(!operator new(size, nothrow) && !operator new[](size, nothrow));
    CHECK(!operator new(size, wide, nothrow) && !operator new[](size, wide, nothrow));
}

int main() {
    arena = grove_arena_new("C++", nullptr, 0);
    // No operator that succeeds calls the loader, which would clear this error.
    CHECK(!dlopen("no such library", RTLD_NOW));
    for (size_t size : {size_t(0), size_t(24), 5 * KIB, MIB}) every_form(size);
    CHECK(dlerror());
    every_form_fails(SIZE_MAX - 100);

    grove_arena_set_hard_limit(arena, MIB);
    grove::scope inside(arena);
    every_form_fails(2 * MIB);
    CHECK(throws([] {
        for (std::vector<std::vector<int>> lists;;) lists.emplace_back(10);
    }));
    CHECK(grove_arena_stats(arena).live_bytes == 0);

    std::set_new_handler([] {
        calls++;
        throw std::bad_alloc();
    });
    every_form_fails(2 * MIB);
    CHECK(calls == 8);

    std::set_new_handler([] { grove_arena_set_hard_limit(arena, ++calls * MIB); });
    calls = 1;
    CHECK(operator new(7 * MIB / 2) && calls == 4);
    CHECK(operator new[](2 * MIB, nothrow) && calls == 6);
}
