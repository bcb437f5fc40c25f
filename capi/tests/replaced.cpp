// A program that replaces only the two basic operators gets the calls of the other forms, as the standard says.

#include <new>

#include "check.h"

alignas(16) static char pool[1024];
static int made, deleted;

void *operator new(size_t) { return pool + 16 * made++; }
void operator delete(void *) noexcept { deleted++; }

int main() {
    made = 0;
    operator delete(operator new(1), 1);
    operator delete(operator new(1, std::nothrow), std::nothrow);
    operator delete[](operator new[](1));
    operator delete[](operator new[](1), 1);
    operator delete[](operator new[](1, std::nothrow), std::nothrow);
    CHECK(made == 5 && deleted == 5);
}
