/* Calls a C function that JavaScript knows only by its address. */
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include "evint.h"

void evint_call(void *function, void *argument, int32_t value) {
  ((void (*)(void *, int))(uintptr_t)function)(argument, value);
}

int32_t evint_may_be_function(void *address) {
  FILE *maps = fopen("/proc/self/maps", "re");
  if (!maps) return true;
  bool executable = false;
  char range[40], permissions[5];
  while (!executable && fscanf(maps, "%39s %4s%*[^\n]", range, permissions) == 2) {
    char *dash;
    uintptr_t start = strtoull(range, &dash, 16), end = strtoull(dash + 1, NULL, 16);
    executable = (uintptr_t)address >= start && (uintptr_t)address < end && permissions[2] == 'x';
  }
  fclose(maps);
  return executable;
}
