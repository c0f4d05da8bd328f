#include "context/deadline.h"

#include <math.h>

/* Each of the two threads lets go of the mutex before it alerts the other, which would go to sleep on it. */
static void fire(struct deadline *deadline) {
  deadline->at = INFINITY;
  deadline->sleeping_until = -INFINITY;
  pthread_mutex_unlock(&deadline->thread.mutex);
  queue_notify(deadline->queue);
  pthread_mutex_lock(&deadline->thread.mutex);
}

static void keep_time(void *argument) {
  struct deadline *deadline = argument;
  pthread_mutex_lock(&deadline->thread.mutex);
  while (!deadline->thread.closing) {
    if (monotonic_now() >= deadline->at) fire(deadline);
    else timed_thread_sleep_until(&deadline->thread, deadline->sleeping_until = deadline->at);
  }
  pthread_mutex_unlock(&deadline->thread.mutex);
}

int deadline_set(struct deadline *deadline, double at) {
  if (!timed_thread_is_running(&deadline->thread)) {
    if (at == INFINITY) return 0;
    deadline->at = deadline->sleeping_until = INFINITY;
    int result = timed_thread_start(&deadline->thread, "evint-deadline", keep_time, deadline);
    if (result < 0) return result;
  }
  pthread_mutex_lock(&deadline->thread.mutex);
  deadline->at = at;
  /* A later time needs no system call: the thread wakes at the old one, and just goes back to sleep. */
  bool is_sooner = at < deadline->sleeping_until;
  pthread_mutex_unlock(&deadline->thread.mutex);
  if (is_sooner) pthread_cond_signal(&deadline->thread.changed);
  return 0;
}

void deadline_close(struct deadline *deadline) { timed_thread_stop(&deadline->thread); }
