/* A thread that calls a library's cancel function once it is told to, and then again and again until it is stopped. */
#pragma once
#include "base/timed_thread.h"

/* It starts out zeroed. Until it is started, the last two calls do nothing. */
struct canceller {
  struct timed_thread thread;
  void (*func)(void *);
  void *arg;
  bool is_due;
};

int canceller_start(struct canceller *canceller, void (*func)(void *), void *arg);
void canceller_trigger(struct canceller *canceller);

/* Returns once no call is under way. */
void canceller_stop(struct canceller *canceller);
