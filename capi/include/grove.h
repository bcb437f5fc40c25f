/* Grove's arenas, limits and figures, for C99 and C++11. Link with -lgrove, or with libgrove.a.
 *
 * Memory itself comes from malloc and operator new, which the library replaces. A block belongs to the arena
 * that was current on its thread when it was allocated, wherever it is resized or freed.
 *
 * Any thread may call any function, but not from a signal handler. One that returns an int gives 0, or an error
 * number after a line on stderr that names the cause. An arena is never NULL unless that is allowed below. */

#ifndef GROVE_H
#define GROVE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* A counted reference to a named owner of memory. References to one arena compare equal. */
typedef struct grove_arena grove_arena;

/* A flag: an ancestor's shared limit, or the memory limit, may mark the arena as over its limit. */
#define GROVE_SHEDDABLE 1u
#define GROVE_NO_LIMIT SIZE_MAX

/* Makes a child of `parent`, or of the root if that is NULL. The name is copied, and may be NULL.
 * It gives NULL only for an unknown flag. */
grove_arena *grove_arena_new(const char *name, grove_arena *parent, unsigned flags);

/* Each of these three gives a new reference. */
grove_arena *grove_arena_root(void);
grove_arena *grove_arena_current(void);
grove_arena *grove_arena_ref(grove_arena *arena);

/* Gives up a reference, unless it is NULL. When an arena has none, no child and no thread inside, its live
 * blocks pass to its parent, and stay valid. */
void grove_arena_unref(grove_arena *arena);

/* Like snprintf, it writes at most `size` bytes, ends them with a zero, and gives the whole name's length. */
size_t grove_arena_name(const grove_arena *arena, char *buffer, size_t size);

/* Its fields are private. */
typedef struct grove_scope {
    size_t index;
    uint64_t serial;
} grove_scope;

/* Makes the arena current on this thread, and keeps it alive, until the scope is left. */
grove_scope grove_enter(grove_arena *arena);

/* Leaves a scope of this thread, and all that were entered since. The second time it does nothing. */
void grove_leave(grove_scope scope);

/* Frees every block of the arena and of its descendants. None may be used or freed afterwards, and that includes
 * what the C library allocated inside, such as a stream's buffer. EBUSY if a thread is inside, or for the root. */
int grove_arena_release(grove_arena *arena);

typedef struct grove_stats {
    size_t live_bytes; /* Each block counts at its usable size. */
    size_t live_blocks;
    size_t peak_bytes;
    size_t reserved_bytes; /* What the arena owns, live or free. */
} grove_stats;

/* Of the arena alone, and of it with its descendants. */
grove_stats grove_arena_stats(const grove_arena *arena);
grove_stats grove_arena_total_stats(const grove_arena *arena);
void grove_arena_reset_peak(grove_arena *arena);

/* A limit is on the live bytes of the arena and its descendants. EINVAL if the hard limit would be below another.
 *
 * - Past the plain limit, allocations succeed, and the arena is marked until that is cleared.
 * - At the hard limit, malloc gives NULL with ENOMEM, and operator new throws.
 * - Past the shared limit, the sheddable descendant that holds the most is marked. */
int grove_arena_set_limit(grove_arena *arena, size_t bytes);
int grove_arena_set_hard_limit(grove_arena *arena, size_t bytes);
int grove_arena_set_shared_limit(grove_arena *arena, size_t bytes);

/* Whether the arena or an ancestor is marked. It is cheap while none is, so a long loop can ask often. */
bool grove_arena_limit_exceeded(const grove_arena *arena);
void grove_arena_clear_limit_exceeded(grove_arena *arena);

/* Whether `bytes` more would pass no limit of the arena, its ancestors or the process. */
bool grove_arena_has_room(const grove_arena *arena, size_t bytes);

typedef struct grove_process {
    size_t live_bytes;
    size_t resident_bytes; /* The sum of the live, reusable and overhead bytes. */
    size_t reusable_bytes;
    size_t overhead_bytes;
    size_t mapped_bytes;
} grove_process;

grove_process grove_process_stats(void);

/* Gives free memory back to the system, and tells how many bytes that was. */
size_t grove_trim(void);

/* These override GROVE_MEMORY_LIMIT and GROVE_HELPER_THREAD. Turning the helper off returns when it is gone. */
void grove_set_memory_limit(size_t bytes);
void grove_set_helper_thread(bool on);

/* Checks the whole heap. EFAULT if it is damaged, as by a double free. */
int grove_verify(void);

#ifdef __cplusplus
}

namespace grove {

/* Keeps an arena current until it is destroyed. */
class scope {
public:
    explicit scope(grove_arena *arena) noexcept : entered(grove_enter(arena)) {}
    ~scope() { grove_leave(entered); }
    scope(const scope &) = delete;
    scope &operator=(const scope &) = delete;

private:
    grove_scope entered;
};

} // namespace grove
#endif

#endif
