#include "base/timed_thread.h"

#include "base/system.h"

int timed_thread_start(struct timed_thread *thread, const char *name, void (*body)(void *), void *argument) {
  pthread_condattr_t attributes;
  pthread_condattr_init(&attributes);
  pthread_condattr_setclock(&attributes, CLOCK_MONOTONIC);
  pthread_cond_init(&thread->changed, &attributes);
  pthread_mutex_init(&thread->mutex, NULL);
  thread->fork_epoch = fork_epoch;
  int result = thread_start(&thread->id, name, body, argument);
  thread->started = result == 0;
  return result;
}

bool timed_thread_is_running(const struct timed_thread *thread) {
  return thread->started && thread->fork_epoch == fork_epoch;
}

void timed_thread_sleep_until(struct timed_thread *thread, double at) {
  struct timespec until = to_timespec(at);
  pthread_cond_timedwait(&thread->changed, &thread->mutex, &until);
}

void timed_thread_stop(struct timed_thread *thread) {
  if (!timed_thread_is_running(thread)) return;
  pthread_mutex_lock(&thread->mutex);
  thread->closing = true;
  pthread_cond_signal(&thread->changed);
  pthread_mutex_unlock(&thread->mutex);
  pthread_join(thread->id, NULL);
}
