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

static void start_thread(void *(*body)(void *), void *argument) {
  pthread_t thread;
  require(pthread_create(&thread, NULL, body, argument) == 0, "pthread_create");
  pthread_detach(thread);
}

void probe_start_echo(int32_t fd) {
  require(fcntl(fd, F_SETFL, 0) == 0, "fcntl");
  start_thread(echo, (void *)(intptr_t)fd);
}

static int (*push)(void *, const void *, size_t);
static int32_t amount;

static void *push_records(void *arg) {
  for (int64_t left = amount; left > 0; left--) push(arg, (int64_t[]){left, left}, 16);
  return NULL;
}

void probe_start_pushing(uint64_t func, uint64_t arg, int32_t count) {
  push = (int (*)(void *, const void *, size_t))func;
  amount = count;
  start_thread(push_records, (void *)arg);
}

static void *pour(void *fd) {
  static char chunk[64 * 1024];
  for (int64_t left = amount; left > 0; left -= sizeof chunk) {
    require(write((int)(intptr_t)fd, chunk, sizeof chunk) == sizeof chunk, "write");
  }
  return NULL;
}

void probe_start_pouring(int32_t fd, int32_t bytes) {
  require(fcntl(fd, F_SETFL, 0) == 0, "fcntl");
  amount = bytes;
  start_thread(pour, (void *)(intptr_t)fd);
}
