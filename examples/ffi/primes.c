/* A C library that counts primes on a thread of its own, and reports its progress through a signalFunc. */
#include <pthread.h>
#include <stdbool.h>
#include <stdlib.h>

#include "evint_signal.h"

struct search {
  pthread_t thread;
  evint_signal_func report;
  void *report_arg;
  int limit, found;
};

static bool is_prime(int number) {
  for (int divisor = 2; divisor <= number / divisor; divisor++) {
    if (number % divisor == 0) return false;
  }
  return number > 1;
}

static void *run(void *pointer) {
  struct search *search = pointer;
  int next = 0;
  for (int percent = 1; percent <= 100; percent++) {
    for (; next < (int64_t)search->limit * percent / 100; next++) search->found += is_prime(next);
    /* Reports may merge, so each says how far the work is, not how much was added. */
    search->report(search->report_arg, percent);
  }
  return NULL;
}

/* Starts counting the primes below `limit`. Returns NULL if it cannot. */
struct search *primes_start(int limit, evint_signal_func report, void *report_arg) {
  struct search *search = malloc(sizeof *search);
  if (!search) return NULL;
  *search = (struct search){.report = report, .report_arg = report_arg, .limit = limit};
  if (pthread_create(&search->thread, NULL, run, search) == 0) return search;
  free(search);
  return NULL;
}

/* Waits for the search to end, frees it, and returns the count. */
int primes_finish(struct search *search) {
  pthread_join(search->thread, NULL);
  int found = search->found;
  free(search);
  return found;
}
