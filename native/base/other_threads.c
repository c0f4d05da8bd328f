#include "base/other_threads.h"

#include <dirent.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/system.h"

#define LONGEST_WAIT 1.0
#define ENOUGH_CPU_TIME 1e-3
#define BLIND_WAIT 0.02

static bool is_runnable(int thread) {
  char path[48], text[64] = "";
  snprintf(path, sizeof path, "/proc/self/task/%d/stat", thread);
  FILE *file = fopen(path, "re");
  if (!file) return false;
  size_t length = fread(text, 1, sizeof text - 1, file);
  fclose(file);
  const char *name_end = memrchr(text, ')', length);
  return name_end && strncmp(name_end, ") R", 3) == 0;
}

/* The kernel's encoding of a thread's CPU clock, which pthread_getcpuclockid() has only for a pthread_t. */
static clockid_t cpu_clock_of(int thread) { return (clockid_t)(~(unsigned)thread << 3 | 6); }

void let_other_threads_run(void) {
  DIR *tasks = opendir("/proc/self/task");
  if (!tasks) {
    pause_for(BLIND_WAIT);
    return;
  }
  clockid_t own_clock = 0;
  pthread_getcpuclockid(pthread_self(), &own_clock);
  double deadline = monotonic_now() + LONGEST_WAIT;
  for (struct dirent *task; (task = readdir(tasks));) {
    int thread = atoi(task->d_name);
    clockid_t clock = cpu_clock_of(thread);
    if (!thread || clock == own_clock) continue;
    double enough = seconds_on(clock) + ENOUGH_CPU_TIME;
    while (is_runnable(thread) && seconds_on(clock) < enough && monotonic_now() < deadline) pause_for(5e-5);
  }
  closedir(tasks);
}
