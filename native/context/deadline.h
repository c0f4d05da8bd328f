/* Notifies a queue at a given time, from a thread that is started on first use. */
#pragma once
#include "interrupt/queue.h"

struct deadline {
  struct raise_queue *queue;
  pthread_t thread;
  pthread_mutex_t mutex;
  pthread_cond_t changed;
  double at, sleeping_until;
  unsigned fork_epoch;
  bool started, closing;
};

/* `at` is on the monotonic clock and replaces the earlier one; infinity cancels. */
int deadline_set(struct deadline *deadline, double at);
void deadline_close(struct deadline *deadline);
