/* A C program in which only a plugin, the argument, has a C++ runtime. */

#include <dlfcn.h>

#include "check.h"

int main(int count, char **arguments) {
    void *plugin = count == 2 ? dlopen(arguments[1], RTLD_NOW | RTLD_LOCAL) : NULL;
    CHECK(plugin);
    return ((int (*)(void))dlsym(plugin, "main"))();
}
