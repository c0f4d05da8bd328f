/*
 * Prints notices, and remembers which ones the process has printed. JavaScript cannot: each Worker, each restart in
 * watch mode and each file of a test run starts with fresh globals.
 */
#include "base/notices.h"

#include <stdatomic.h>
#include <string.h>
#include <unistd.h>

#include "base/unwrapped.h"
#include "evint.h"

#define CAPACITY 1024

/* Hashes, with 0 for a free place. */
static _Atomic uint64_t printed[CAPACITY];

static uint64_t fnv1a(const char *text) {
  uint64_t hash = 0xcbf29ce484222325;
  for (; *text; text++) hash = (hash ^ (unsigned char)*text) * 0x100000001b3;
  return hash;
}

int32_t evint_is_first_notice(const char *text) {
  uint64_t hash = fnv1a(text) | 1;
  for (size_t i = 0; i < CAPACITY; i++) {
    uint64_t found = 0;
    if (atomic_compare_exchange_strong(&printed[i], &found, hash)) return 1;
    if (found == hash) return 0;
  }
  /* With the table full, a notice is rather repeated than lost. */
  return 1;
}

void print_notice(int wakeup_fd, const char *line) {
  /* `bun test --isolate` ends a program with no word to it, and keeps its thread. But it closes its sockets. */
  if (__real_poll(&(struct pollfd){wakeup_fd, 0, 0}, 1, 0) != 0) return;
  /* The JavaScript thread may be waiting for the caller's mutex, so this must not block on a full pipe. */
  if (__real_poll(&(struct pollfd){STDERR_FILENO, POLLOUT, 0}, 1, 0) != 1) return;
  ssize_t ignored = write(STDERR_FILENO, line, strlen(line));
  (void)ignored;
}
