#include <math.h>

#include "runner.h"

#define THREADS 4

/* It is no atomic, so that the sanitizers see a call that comes after the closing. */
static void count_call(void *calls) { ++*(int *)calls; }

static void *use_flags(void *unused) {
  int32_t context = evint_context_open();
  for (int round = 0; round < 60; round++) {
    int calls = 0;
    int32_t interrupt = evint_interrupt_open(context), flag = evint_flag_open(context, count_call, &calls);
    void *token = token_of(flag);
    double due = round % 3 ? INFINITY : evint_now() + 0.2;
    CHECK(evint_flag_watch(flag, due, &interrupt, 1) == 0);
    if (round % 3 == 1) evint_interrupt_raise(token_of(interrupt), 7);
    if (round % 3 < 2) {
      CHECK(is_readable(evint_flag_fd(flag), 20000) && evint_flag_poll(token));
      CHECK(round % 3 ? evint_flag_raised_value(flag) == 7 : evint_now() >= due - 1e-6);
    }
    if (round % 2) evint_interrupt_close(interrupt);
    CHECK(evint_flag_close(flag) == 0 && evint_flag_poll(token) && (round % 3 < 2 || calls == 0));
  }
  /* This one is left to the thread's end. */
  CHECK(evint_flag_watch(evint_flag_open(context, NULL, NULL), evint_now() + 1e6, NULL, 0) == 0);
  return unused;
}

TEST(flags_of_many_threads_are_set_by_deadlines_and_raises) {
  int before = count_descriptors();
  pthread_t threads[THREADS];
  for (int i = 0; i < THREADS; i++) pthread_create(&threads[i], NULL, use_flags, NULL);
  for (int i = 0; i < THREADS; i++) pthread_join(threads[i], NULL);
  CHECK(count_descriptors() == before);
  while (evint_has_thread("evint-sentry")) usleep(10000);
}
