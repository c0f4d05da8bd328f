/* Notifies a queue at a given time, from a thread that is started on first use. */
#pragma once
#include "base/timed_thread.h"
#include "interrupt/queue.h"

struct deadline {
  struct raise_queue *queue;
  struct timed_thread thread;
  double at, sleeping_until;
};

/* `at` is on the monotonic clock and replaces the earlier one; infinity cancels. */
int deadline_set(struct deadline *deadline, double at);
void deadline_close(struct deadline *deadline);
