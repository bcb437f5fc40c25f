/* A library whose constructor runs before Grove's. Its fork handlers allocate, and take a lock that it allocates under. */

#include <pthread.h>
#include <string.h>

#include "check.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static void *first;

/* Too large for any cache, so that it needs Grove's locks. */
static void allocate(void) { free(memset(malloc(MIB), 1, 16)); }

static void before(void) {
    pthread_mutex_lock(&lock);
    allocate();
}

static void after(void) {
    allocate();
    pthread_mutex_unlock(&lock);
}

void allocate_under_lock(void) {
    before();
    after();
}

__attribute__((constructor)) static void load(void) {
    pthread_key_t key;
    pthread_atfork(before, after, after);
    /* glibc allocates to set any key after the first 32, and Grove has not made its own yet. */
    for (int count = 0; count < 40; count++) CHECK(pthread_key_create(&key, NULL) == 0);
    first = malloc(100);
}

__attribute__((destructor)) static void unload(void) {
    free(first);
    allocate();
}
