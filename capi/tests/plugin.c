/* A plugin, whose thread-locals the loader allocates. */

static __thread char local[256 << 10];

char *plugin_local(void) { return local; }
