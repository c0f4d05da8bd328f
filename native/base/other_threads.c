/* What /proc/self/task tells about the runtime's threads, which offer no other way to wait for them. */
#include "base/other_threads.h"

#include <dirent.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/system.h"
#include "evint.h"

#define LONGEST_WAIT 1.0
#define ENOUGH_CPU_TIME 1e-3
#define BLIND_WAIT 0.02

#define TEXT_SIZE 64

/* Reads the start of one of a thread's files, as a string. It is empty if the thread has gone. */
static void read_about(int thread, const char *name, char text[TEXT_SIZE]) {
  char path[48];
  snprintf(path, sizeof path, "/proc/self/task/%d/%s", thread, name);
  FILE *file = fopen(path, "re");
  text[file ? fread(text, 1, TEXT_SIZE - 1, file) : 0] = 0;
  if (file) fclose(file);
}

static bool is_runnable(int thread) {
  char text[TEXT_SIZE];
  read_about(thread, "stat", text);
  const char *name_end = strrchr(text, ')');
  return name_end && strncmp(name_end, ") R", 3) == 0;
}

int32_t evint_has_thread(const char *prefix) {
  DIR *tasks = opendir("/proc/self/task");
  bool found = false;
  for (struct dirent *task; tasks && !found && (task = readdir(tasks));) {
    char name[TEXT_SIZE];
    read_about(atoi(task->d_name), "comm", name);
    found = strncmp(name, prefix, strlen(prefix)) == 0;
  }
  if (tasks) closedir(tasks);
  return found;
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
