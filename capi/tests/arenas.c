/* grove.h, from C. */

#define _GNU_SOURCE
#include <errno.h>
#include <grove.h>
#include <malloc.h>
#include <pthread.h>
#include <string.h>

#include "check.h"

static void *free_elsewhere(void *block) {
    free(block);
    return NULL;
}

static void ownership(void) {
    char name[8];
    pthread_t thread;
    grove_arena *parent = grove_arena_new("caf\xff", NULL, 0), *child = grove_arena_new("a long name", parent, 0);
    CHECK(grove_arena_name(child, name, sizeof name) == 11 && strcmp(name, "a long ") == 0);
    CHECK(grove_arena_name(parent, name, sizeof name) == 6 && strcmp(name, "caf\xef\xbf\xbd") == 0);
    CHECK(grove_arena_name(child, NULL, 0) == 11 && grove_arena_new(NULL, NULL, 2) == NULL);

    grove_scope scope = grove_enter(child);
    grove_arena *current = grove_arena_current();
    char *text = strdup("the C library's blocks count too"), *block = malloc(1000);
    grove_leave(scope);
    grove_leave(scope);
    CHECK(current == child && grove_arena_current() == grove_arena_root());
    grove_arena_unref(current);
    CHECK(grove_arena_stats(child).live_blocks == 2 && grove_arena_stats(child).live_bytes == 48 + 1024);

    block = realloc(block, MIB);
    CHECK(grove_arena_stats(child).live_bytes == 48 + MIB && grove_arena_stats(parent).live_bytes == 0);
    CHECK(grove_arena_total_stats(parent).live_bytes == 48 + MIB);
    CHECK(pthread_create(&thread, NULL, free_elsewhere, block) == 0 && pthread_join(thread, NULL) == 0);
    CHECK(grove_arena_stats(child).peak_bytes >= MIB);
    grove_arena_reset_peak(child);
    CHECK(grove_arena_stats(child).peak_bytes < MIB);

    grove_arena_unref(grove_arena_ref(child));
    CHECK(grove_arena_stats(parent).live_bytes == 0);
    grove_arena_unref(child);
    CHECK(grove_arena_stats(parent).live_bytes == 48 && malloc_usable_size(text) == 48);
    scope = grove_enter(parent);
    CHECK(grove_arena_release(parent) == EBUSY);
    grove_leave(scope);
    CHECK(grove_arena_release(parent) == 0 && grove_arena_stats(parent).live_bytes == 0);
    grove_arena_unref(parent);
    grove_arena_unref(NULL);
}

static void limits(void) {
    grove_arena *tenant = grove_arena_new("tenant", NULL, 0);
    grove_arena *hog = grove_arena_new("hog", tenant, GROVE_SHEDDABLE);
    CHECK(grove_arena_set_hard_limit(hog, 4 * MIB) == 0 && grove_arena_set_limit(hog, 5 * MIB) == EINVAL);
    CHECK(grove_arena_set_limit(hog, MIB) == 0);
    CHECK(grove_arena_has_room(hog, KIB) && !grove_arena_has_room(hog, 2 * MIB));

    grove_scope scope = grove_enter(hog);
    char *block = strcpy(malloc(2 * MIB), "kept");
    CHECK(grove_arena_limit_exceeded(hog) && !grove_arena_limit_exceeded(tenant));
    errno = 0;
    CHECK(malloc(3 * MIB) == NULL && errno == ENOMEM);
    CHECK(realloc(block, 5 * MIB) == NULL && strcmp(block, "kept") == 0);
    free(block);
    grove_arena_clear_limit_exceeded(hog);
    CHECK(!grove_arena_limit_exceeded(hog));

    CHECK(grove_arena_set_limit(hog, GROVE_NO_LIMIT) == 0 && grove_arena_set_shared_limit(tenant, 2 * MIB) == 0);
    CHECK((block = malloc(3 * MIB)) && grove_arena_limit_exceeded(hog) && !grove_arena_limit_exceeded(tenant));
    free(block);
    grove_leave(scope);
    grove_arena_unref(hog);
    grove_arena_unref(tenant);
}

/* The refusal is written to stderr, and `write` is a point of cancellation. */
static void *refused_while_cancelled(void *arena) {
    grove_enter(arena);
    pthread_cancel(pthread_self());
    return malloc(64 * MIB);
}

static void cancellation(void) {
    pthread_t thread;
    void *result;
    grove_arena *arena = grove_arena_new("cancelled", NULL, 0);
    grove_arena_set_hard_limit(arena, MIB);
    CHECK(pthread_create(&thread, NULL, refused_while_cancelled, arena) == 0 && pthread_join(thread, &result) == 0);
    CHECK(result == NULL);
    grove_arena_unref(arena);
}

static void process(void) {
    grove_set_helper_thread(false);
    void *block = memset(malloc(64 * MIB), 1, 64 * MIB);
    grove_process figures = grove_process_stats();
    CHECK(figures.live_bytes >= 64 * MIB && figures.mapped_bytes >= figures.resident_bytes);
    CHECK(figures.resident_bytes == figures.live_bytes + figures.reusable_bytes + figures.overhead_bytes);
    grove_set_memory_limit(100 * MIB);
    CHECK(!grove_arena_has_room(grove_arena_root(), 50 * MIB));
    grove_set_memory_limit(GROVE_NO_LIMIT);
    CHECK(grove_arena_has_room(grove_arena_root(), 50 * MIB));
    free(block);
    CHECK(grove_trim() >= 64 * MIB && grove_process_stats().resident_bytes < 8 * MIB);
}

int main(void) {
    ownership();
    limits();
    cancellation();
    process();
    CHECK(grove_verify() == 0);
    void *block = malloc(32), *neighbour = malloc(32);
    free(block);
    free(block);
    CHECK(neighbour && grove_verify() == EFAULT);
    _exit(0);
}
