/* poll(), nanosleep() and abort() are libev's in this program: use ppoll(), usleep() and CHECK(). */
#pragma once
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

#include "evint.h"

void register_test(const char *name, void (*body)(void));

#define TEST(name)                                                                                \
  static void name(void);                                                                         \
  __attribute__((constructor)) static void register_##name(void) { register_test(#name, name); } \
  static void name(void)

#define CHECK(condition)                                                          \
  do {                                                                            \
    if (condition) break;                                                         \
    fprintf(stderr, "%s:%d: failed: %s\n", __FILE__, __LINE__, #condition); \
    _exit(1);                                                                     \
  } while (0)

static inline void *token_of(int32_t handle) { return (void *)(uintptr_t)evint_token(handle); }

/* Ends the test if fork() fails. */
pid_t fork_or_fail(void);

/* Says that a part of the running test cannot be done here, and counts it as skipped. */
void skip(const char *what);

bool is_readable(int fd, int timeout_ms);
int count_descriptors(void);

/* Sleeps until the interrupt has a value, and takes it. */
int32_t await_value(int32_t context, int32_t interrupt);
