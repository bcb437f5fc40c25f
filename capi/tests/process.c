/* Calls that come early, late, or under the C library's locks. A hang is the usual failure.
 * The arguments are plugins, enough to outgrow each thread's table of them. */

#define _GNU_SOURCE
#include <dlfcn.h>
#include <malloc.h>
#include <pthread.h>
#include <stdatomic.h>
#include <string.h>
#include <sys/wait.h>

#include "check.h"

void allocate_under_lock(void);

static atomic_int stop, destroyed;
static pthread_key_t key;
static char *(*_Atomic plugin_local)(void);
static void *earliest;

/* It runs before the C library has initialised itself. */
static void preinit(void) { earliest = calloc(1, 100); }
__attribute__((used, section(".preinit_array"))) static void (*run_preinit)(void) = preinit;

static void churn(void) {
    for (size_t size = 1; size < 2 * MIB; size *= 3) free(memset(malloc(size), 1, 1));
}

/* It sets the key again, and so also runs after Grove's own destructor. */
static void destroy(void *block) {
    char round = ++*(char *)block;
    churn();
    if (round < 4) {
        pthread_setspecific(key, realloc(block, 1000 * (size_t)round));
    } else {
        free(block);
        destroyed++;
    }
}

static void *short_thread(void *unused) {
    pthread_setspecific(key, calloc(1, 1));
    if (plugin_local) memset(plugin_local(), 1, 256 * KIB);
    return unused;
}

static void *busy_thread(void *unused) {
    while (!stop) {
        churn();
        allocate_under_lock();
    }
    return unused;
}

/* One holds a stream while it allocates, and the other the list of streams while it waits for that one. */
static void *reading_thread(void *stream) {
    while (!stop) {
        flockfile(stream);
        churn();
        funlockfile(stream);
        usleep(50);
    }
    return stream;
}

static void *flushing_thread(void *unused) {
    while (!stop) fflush(NULL);
    return unused;
}

/* The joins free the plugin's thread-locals under a lock of glibc's, and no other free has started the helper. */
static void *use_plugin(void *barrier) {
    memset(plugin_local(), 1, 256 * KIB);
    pthread_barrier_wait(barrier);
    pthread_barrier_wait(barrier);
    return NULL;
}

static void joins(void) {
    enum { COUNT = 200 };
    pthread_t threads[COUNT];
    pthread_barrier_t barrier;
    pthread_barrier_init(&barrier, NULL, COUNT + 1);
    for (int at = 0; at < COUNT; at++) CHECK(pthread_create(&threads[at], NULL, use_plugin, &barrier) == 0);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    for (int at = 0; at < COUNT; at++) CHECK(pthread_join(threads[at], NULL) == 0);
}

static void forks(void) {
    for (int count = 0; count < 100; count++) {
        int status;
        pid_t child = fork();
        if (child == 0) {
            churn();
            exit(7);
        }
        CHECK(waitpid(child, &status, 0) == child && WIFEXITED(status) && WEXITSTATUS(status) == 7);
    }
}

static void idle_memory_goes_back(void) {
    enum { COUNT = 200000 };
    static void *blocks[COUNT];
    malloc_trim(0);
    size_t before = resident_bytes();
    for (size_t at = 0; at < COUNT; at++) memset(blocks[at] = malloc(500), 1, 500);
    CHECK(resident_bytes() > before + 80 * MIB);
    for (size_t at = 0; at < COUNT; at++) free(blocks[at]);
    /* Only a sleep comes between the looks, and they are too small to leave the cache. */
    while (resident_bytes() > before + 20 * MIB) usleep(50000);
}

static void load(const char *path) {
    void *plugin = dlopen(path, RTLD_NOW);
    CHECK(plugin);
    plugin_local = (char *(*)(void))dlsym(plugin, "plugin_local");
}

int main(int count, char **plugins) {
    void *(*const work[])(void *) = {busy_thread, busy_thread, reading_thread, flushing_thread};
    pthread_t workers[4], thread;
    FILE *stream = fopen("/dev/null", "w");
    CHECK(malloc_usable_size(earliest) == 112);
    load(plugins[1]);
    joins();
    idle_memory_goes_back();
    pthread_key_create(&key, destroy);
    for (int at = 0; at < 4; at++) CHECK(pthread_create(&workers[at], NULL, work[at], stream) == 0);
    for (int at = 2; at < count; at++) {
        load(plugins[at]);
        CHECK(pthread_create(&thread, NULL, short_thread, NULL) == 0 && pthread_join(thread, NULL) == 0);
        CHECK(destroyed == at - 1);
    }
    forks();
    /* The workers go on allocating while the process exits. */
    atexit(churn);
}
