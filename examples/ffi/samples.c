/* A stand-in for a device's library, which delivers samples from a thread of its own. */
#include <pthread.h>

#include "evint_signal.h"

static struct {
  int count;
  evint_push_func push;
  evint_notify_func close;
  void *arg;
} job;

static void *measure(void *unused) {
  for (int i = 1; i <= job.count; i++) {
    double sample[] = {i, 1.0 / i};
    if (job.push(job.arg, sample, sizeof sample) != 0) break;
  }
  job.close(job.arg);
  return unused;
}

/* Returns 0, or an error number. All the functions of one Channel take the same `arg`. */
int samples_start(int count, evint_push_func push, evint_notify_func close, void *arg) {
  job.count = count, job.push = push, job.close = close, job.arg = arg;
  pthread_t thread;
  int error = pthread_create(&thread, NULL, measure, NULL);
  return error ? error : pthread_detach(thread);
}
