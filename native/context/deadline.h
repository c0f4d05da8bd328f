/*
 * Notifies a queue at a given time, from a thread that is started on first use. That thread also says so when a
 * time limit has passed and JavaScript does not come to see to it.
 */
#pragma once
#include "base/timed_thread.h"
#include "interrupt/queue.h"

struct deadline {
  struct raise_queue *queue;
  int wakeup_fd;
  struct timed_thread thread;
  double at, sleeping_until;
  double next_look; /* at the limit */
  int looks_left;
};

/* In both, `at` is on the monotonic clock and replaces the earlier one; infinity cancels. */
int deadline_set(struct deadline *deadline, double at);
int deadline_set_limit(struct deadline *deadline, double at);
void deadline_close(struct deadline *deadline);
