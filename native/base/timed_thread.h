/* A thread that holds a mutex, except while it sleeps until a given time, and that can be stopped at once. */
#pragma once
#include <pthread.h>
#include <stdbool.h>

struct timed_thread {
  pthread_t id;
  pthread_mutex_t mutex;
  pthread_cond_t changed; /* signalling it ends the sleep */
  unsigned fork_epoch;
  bool started, closing;
};

/* `body` has to lock the mutex, and to return once `closing` is set. */
int timed_thread_start(struct timed_thread *thread, const char *name, void (*body)(void *), void *argument);

/* False in the child of a fork(), where the mutex must not be touched either. */
bool timed_thread_is_running(const struct timed_thread *thread);

/* For the thread itself. `at` is in seconds on the monotonic clock. It may return early. */
void timed_thread_sleep_until(struct timed_thread *thread, double at);

/* Does nothing unless it is running. */
void timed_thread_stop(struct timed_thread *thread);
