#include "probe.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

void require(int ok, const char *what) {
  if (ok) return;
  perror(what);
  _exit(EXIT_FAILURE);
}

static double read_clock(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec * 1e9 + time.tv_nsec;
}

double probe_now_ns(void) { return read_clock(CLOCK_MONOTONIC); }

double probe_cpu_ns(void) { return read_clock(CLOCK_PROCESS_CPUTIME_ID); }

void probe_open_pairs(int32_t *fds, int32_t count) {
  for (int i = 0; i < count; i++) {
    require(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, &fds[2 * i]) == 0, "socketpair");
  }
}

void probe_read_byte(int32_t fd) {
  char byte;
  require(read(fd, &byte, 1) == 1, "read");
}

void probe_write_byte(int32_t fd) { require(write(fd, "x", 1) == 1, "write"); }

static void *echo(void *fd) {
  for (char byte; read((int)(intptr_t)fd, &byte, 1) == 1;) probe_write_byte((int32_t)(intptr_t)fd);
  return NULL;
}

void probe_start_echo(int32_t fd) {
  pthread_t thread;
  require(fcntl(fd, F_SETFL, 0) == 0, "fcntl");
  require(pthread_create(&thread, NULL, echo, (void *)(intptr_t)fd) == 0, "pthread_create");
}
