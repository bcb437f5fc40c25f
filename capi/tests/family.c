/* The malloc family does what the standards and glibc's manual say. It does not use grove.h. */

#define _GNU_SOURCE
#include <errno.h>
#include <malloc.h>
#include <signal.h>
#include <stdint.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>

#include "check.h"

#define FAILS(call, error) (errno = 0, CHECK((call) == NULL && errno == (error)))

/* Older C libraries have neither. */
__attribute__((weak)) void free_sized(void *block, size_t size);
__attribute__((weak)) void free_aligned_sized(void *block, size_t align, size_t size);

static int is_filled(const unsigned char *block, int byte, size_t size) {
    return size == 0 || (block[0] == byte && memcmp(block, block + 1, size - 1) == 0);
}

static void check_block(void *block, size_t align, size_t size) {
    CHECK(block && (uintptr_t)block % align == 0 && (uintptr_t)block % 16 == 0);
    CHECK(malloc_usable_size(block) >= size);
    memset(block, 0xa5, malloc_usable_size(block));
}

static void sizes(void) {
    /* glibc's would give 24. */
    CHECK(malloc_usable_size(malloc(1)) == 16 && malloc_usable_size(NULL) == 0);
    for (size_t size = 0; size < 80 * MIB; size += 1 + size / 16 + size / MIB * MIB / 2) {
        void *block = malloc(size), *other = malloc(size);
        check_block(block, 16, size);
        CHECK(other && other != block);
        errno = EDOM;
        free(block);
        free_sized(other, size);
        free(NULL);
        CHECK(errno == EDOM);
        block = calloc(size, 1);
        CHECK(block && is_filled(block, 0, size));
        free(block);
    }
}

static void resizing(void) {
    unsigned char *block = realloc(NULL, 0);
    size_t size = 0;
    for (int step = 0; step < 56; step++) {
        size_t kept = malloc_usable_size(block);
        memset(block, step, kept);
        size = step < 28 ? (size_t)1 << step : (size_t)1 << (55 - step);
        block = step % 2 ? realloc(block, size) : reallocarray(block, size, 1);
        CHECK(block && (uintptr_t)block % 16 == 0 && is_filled(block, step, kept < size ? kept : size));
    }
    FAILS(realloc(block, SIZE_MAX), ENOMEM);
    FAILS(realloc(block, PTRDIFF_MAX - 4096), ENOMEM);
    FAILS(reallocarray(block, SIZE_MAX / 2 + 2, 2), ENOMEM);
    CHECK(block[0] == 55);
    CHECK(realloc(block, 0) == NULL);
}

static void alignments(void) {
    static const size_t sizes[] = {0, 1, 100, 4096, 5000, 36 * KIB, 68 * KIB, 300 * KIB, 17 * MIB};
    size_t page = (size_t)sysconf(_SC_PAGESIZE);
    void *block;
    for (size_t align = 8; align <= 64 * MIB; align *= 2) {
        for (size_t at = 0; at < sizeof sizes / sizeof *sizes; at++) {
            size_t size = sizes[at];
            CHECK(posix_memalign(&block, align, size) == 0);
            check_block(block, align, size);
            free(block);
            check_block(block = aligned_alloc(align, size), align, size);
            free_aligned_sized(block, align, size);
            check_block(block = memalign(align, size), align, size);
            CHECK((block = realloc(block, 2 * size + 1)) && is_filled(block, 0xa5, size));
            free(block);
        }
    }
    check_block(memalign(48, 1), 64, 1);
    check_block(memalign(0, 1), 16, 1);
    check_block(aligned_alloc(1, 1), 16, 1);
    check_block(valloc(1), page, 1);
    check_block(pvalloc(0), page, page);
    check_block(pvalloc(9 * page + 1), page, 10 * page);
    block = &page;
    CHECK(posix_memalign(&block, 0, 1) == EINVAL && posix_memalign(&block, 24, 1) == EINVAL);
    CHECK(posix_memalign(&block, sizeof(void *) / 2, 1) == EINVAL);
    CHECK(posix_memalign(&block, 64, SIZE_MAX - 32) == ENOMEM && block == &page);
    FAILS(aligned_alloc(24, 48), EINVAL);
    FAILS(aligned_alloc(0, 48), EINVAL);
    FAILS(memalign(SIZE_MAX / 2 + 2, 1), EINVAL);
}

static void overflow(void) {
    FAILS(malloc(SIZE_MAX), ENOMEM);
    FAILS(malloc((size_t)PTRDIFF_MAX + 1), ENOMEM);
    FAILS(malloc(PTRDIFF_MAX - 64), ENOMEM);
    FAILS(calloc(SIZE_MAX / 2 + 2, 2), ENOMEM);
    FAILS(calloc(1, SIZE_MAX), ENOMEM);
    FAILS(memalign(SIZE_MAX / 2 + 1, 1), ENOMEM);
    FAILS(valloc(SIZE_MAX - 1), ENOMEM);
    FAILS(pvalloc(SIZE_MAX - 1), ENOMEM);
}

static void trimming(void) {
    static void *blocks[1024];
    for (size_t at = 0; at < 1024; at++) memset(blocks[at] = malloc(64 * KIB), 1, 64 * KIB);
    for (size_t at = 0; at < 1024; at++) free(blocks[at]);
    size_t before = resident_bytes();
    CHECK(malloc_trim(0) == 1 && resident_bytes() + 48 * MIB < before);
}

static void aborts(int call, void *pointer) {
    int ends[2], status;
    char said[256] = "";
    CHECK(pipe(ends) == 0);
    if (fork() == 0) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
        dup2(ends[1], STDERR_FILENO);
        if (call == 0) free(pointer);
        _exit(call == 1 ? realloc(pointer, 10) != NULL : call == 2 ? malloc_usable_size(pointer) != 0 : 0);
    }
    close(ends[1]);
    CHECK(wait(&status) > 0 && WIFSIGNALED(status) && WTERMSIG(status) == SIGABRT);
    CHECK(read(ends[0], said, sizeof said - 1) > 0 && strstr(said, "invalid pointer"));
    close(ends[0]);
}

static void foreign_pointers(void) {
    static _Alignas(16) char in_data[16];
    _Alignas(16) char on_stack[16];
    char *small = malloc(64), *large = malloc(64 * KIB), *huge = malloc(100 * MIB);
    char *mapped = mmap(NULL, 4096, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    /* The start of the segment of `small`, where its tables are, and the end of the addresses that it may grow to. */
    uintptr_t segment = (uintptr_t)small & ~(256 * MIB - 1);
    void *pointers[] = {
        in_data, on_stack, mapped, small + 8, large + 16, large + 8 * KIB, huge + 16, (void *)16, (void *)-16,
        MAP_FAILED, (void *)(segment + 64), (void *)(segment + 256 * MIB - 16),
    };
    for (size_t at = 0; at < sizeof pointers / sizeof *pointers; at++) {
        for (int call = 0; call < 3; call++) aborts(call, pointers[at]);
    }
}

int main(void) {
    CHECK(free_sized && free_aligned_sized);
    foreign_pointers();
    sizes();
    resizing();
    alignments();
    overflow();
    trimming();
}
