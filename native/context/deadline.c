#include "context/deadline.h"

#include <math.h>

static void keep_time(void *argument) {
  struct deadline *deadline = argument;
  pthread_mutex_lock(&deadline->mutex);
  while (!deadline->closing) {
    if (monotonic_now() >= deadline->at) {
      deadline->at = INFINITY;
      queue_notify(deadline->queue);
    }
    deadline->sleeping_until = deadline->at;
    struct timespec until = to_timespec(deadline->at);
    pthread_cond_timedwait(&deadline->changed, &deadline->mutex, &until);
  }
  pthread_mutex_unlock(&deadline->mutex);
}

static bool is_running(const struct deadline *deadline) {
  return deadline->started && deadline->fork_epoch == fork_epoch;
}

static int start(struct deadline *deadline) {
  pthread_condattr_t attributes;
  pthread_condattr_init(&attributes);
  pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
  pthread_cond_init(&deadline->changed, &attributes);
  pthread_mutex_init(&deadline->mutex, NULL);
  deadline->at = deadline->sleeping_until = INFINITY;
  deadline->fork_epoch = fork_epoch;
  int result = thread_start(&deadline->thread, "evint-deadline", keep_time, deadline);
  deadline->started = result == 0;
  return result;
}

int deadline_set(struct deadline *deadline, double at) {
  if (!is_running(deadline)) {
    if (at == INFINITY) return 0;
    int result = start(deadline);
    if (result < 0) return result;
  }
  pthread_mutex_lock(&deadline->mutex);
  deadline->at = at;
  /* A later time needs no system call: the thread wakes at the old one, and just goes back to sleep. */
  if (at < deadline->sleeping_until) pthread_cond_signal(&deadline->changed);
  pthread_mutex_unlock(&deadline->mutex);
  return 0;
}

void deadline_close(struct deadline *deadline) {
  if (!is_running(deadline)) return;
  pthread_mutex_lock(&deadline->mutex);
  deadline->closing = true;
  pthread_cond_signal(&deadline->changed);
  pthread_mutex_unlock(&deadline->mutex);
  pthread_join(deadline->thread, NULL);
}
