/*
 * Notices that a JavaScript thread's event loop has stopped turning.
 *
 * A thread of its own probes the loop through the wakeup socket. It leaves the pending word alone, so busy code
 * pays nothing until a report is due. A stall is counted from the probe that went unanswered, and so is never
 * overstated. It is counted step by step, leaving out any step that overslept: that is how time under SIGSTOP,
 * or in a suspended machine, stays out of it.
 *
 * JavaScript takes the report at its next checkpoint. If none comes, only this thread can say so.
 */
#include <stdio.h>
#include <stdlib.h>

#include "base/notices.h"
#include "context/context.h"
#include "evint.h"
#include "signal/handler.h"

/* All in seconds. A probe wakes an idle thread, which costs some 0.2 ms. */
#define PROBES_PER_THRESHOLD 4
#define SHORTEST_PERIOD 0.02
#define LONGEST_PERIOD 0.25
/* A report that has not been taken by then has found code with no checkpoint. */
#define GRACE 0.05

struct watchdog {
  struct dependent dependent;
  struct link own_slot;
  struct timed_thread thread;
  struct raise_queue *queue;
  double threshold, period;
  int signal, wakeup_fd;
  bool prints;

  /* The mutex guards the rest. */
  int32_t holds; /* EVINT_WATCHDOG_PAUSED and _MUTED */
  uint32_t signals_seen;
  bool is_probing, is_due, is_late;
  double stalled, next_report, untaken_for;
  double counted_until; /* the end of the latest step, or the latest turn */
};

static double least(double a, double b) { return a < b ? a : b; }

static bool has_new_signal(struct watchdog *watchdog) {
  uint32_t before = watchdog->signals_seen;
  watchdog->signals_seen = atomic_load(&signal_table[watchdog->signal].caught_count);
  return watchdog->signals_seen != before;
}

static void print_stall(const struct watchdog *watchdog) {
  if (!watchdog->prints || watchdog->holds) return;
  char line[100];
  snprintf(line, sizeof line, "evint: stalled for %.0f ms, in code that has no checkpoint\n", watchdog->stalled * 1e3);
  print_notice(watchdog->wakeup_fd, line);
}

static void count(struct watchdog *watchdog, double elapsed) {
  watchdog->stalled += elapsed;
  bool is_news = has_new_signal(watchdog);
  for (; watchdog->next_report <= watchdog->stalled; watchdog->next_report *= 2) is_news = true;
  if (watchdog->is_due && !watchdog->is_late) {
    watchdog->untaken_for += elapsed;
    is_news = watchdog->is_late = watchdog->untaken_for >= GRACE;
  }
  if (!is_news) return;
  if (watchdog->is_late) print_stall(watchdog);
  watchdog->is_due = true;
  queue_notify(watchdog->queue);
}

static void watch(void *argument) {
  struct watchdog *watchdog = argument;
  pthread_mutex_lock(&watchdog->thread.mutex);
  while (!watchdog->thread.closing) {
    if (!watchdog->is_probing) queue_wake_event_loop(watchdog->queue);
    watchdog->is_probing = true;
    double step = least(watchdog->period, watchdog->next_report - watchdog->stalled);
    if (watchdog->is_due && !watchdog->is_late) step = least(step, GRACE - watchdog->untaken_for);
    double start = watchdog->counted_until = monotonic_now();
    timed_thread_sleep_until(&watchdog->thread, start + step);
    double elapsed = monotonic_now() - start;
    bool counts = watchdog->is_probing && !(watchdog->holds & EVINT_WATCHDOG_PAUSED);
    if (counts && elapsed < step + watchdog->period) count(watchdog, elapsed);
  }
  pthread_mutex_unlock(&watchdog->thread.mutex);
}

static void watchdog_close(struct dependent *dependent) {
  struct watchdog *watchdog = CONTAINER_OF(dependent, struct watchdog, dependent);
  timed_thread_stop(&watchdog->thread);
  slot_close_only(&watchdog->own_slot);
  list_remove(&dependent->link);
  free(watchdog);
}

int32_t evint_watchdog_open(int32_t context_handle, double threshold, int32_t signal, int32_t prints) {
  FIND_OR_FAIL(context, context_find(context_handle));
  if (!(threshold > 0) || signal < 0 || signal >= NSIG) return fail_with("watchdog", EINVAL);
  struct watchdog *watchdog = calloc(1, sizeof *watchdog);
  if (!watchdog) return fail_with("calloc", ENOMEM);
  watchdog->queue = &context->queue;
  watchdog->next_report = watchdog->threshold = threshold / 1e3;
  double period = least(watchdog->threshold / PROBES_PER_THRESHOLD, LONGEST_PERIOD);
  watchdog->period = period > SHORTEST_PERIOD ? period : SHORTEST_PERIOD;
  watchdog->signal = signal;
  watchdog->wakeup_fd = evint_pipe_fd(context->wakeup, 1);
  watchdog->prints = prints;
  watchdog->counted_until = monotonic_now();
  has_new_signal(watchdog);
  list_init(&watchdog->own_slot);
  watchdog->dependent.close = watchdog_close;
  list_append(&context->dependents, &watchdog->dependent.link);

  int32_t result = timed_thread_start(&watchdog->thread, "evint-watchdog", watch, watchdog);
  if (result == 0) result = slot_open(SLOT_WATCHDOG, &watchdog, sizeof watchdog, &watchdog->own_slot);
  if (result < 0) watchdog_close(&watchdog->dependent);
  return result;
}

static struct watchdog *watchdog_find(int32_t handle) {
  struct watchdog **payload = slot_find(handle, SLOT_WATCHDOG);
  return payload ? *payload : NULL;
}

int32_t evint_watchdog_take(int32_t handle, int32_t is_turn, double *duration) {
  FIND_OR_FAIL(watchdog, watchdog_find(handle));
  if (!timed_thread_is_running(&watchdog->thread)) return 0;
  pthread_mutex_lock(&watchdog->thread.mutex);
  double now = monotonic_now();
  /* At a turn, the time since the last step may well have been idle. */
  *duration = 1e3 * (watchdog->stalled + (is_turn ? 0 : least(now - watchdog->counted_until, watchdog->period)));
  bool is_due = has_new_signal(watchdog) || watchdog->is_due;
  int32_t result = (is_due ? EVINT_WATCHDOG_DUE : 0) | (watchdog->is_late ? EVINT_WATCHDOG_LATE : 0);
  watchdog->is_due = watchdog->is_late = false;
  watchdog->untaken_for = 0;
  if (is_turn) {
    watchdog->is_probing = false;
    watchdog->stalled = watchdog->holds = 0;
    watchdog->next_report = watchdog->threshold;
    watchdog->counted_until = now;
  }
  pthread_mutex_unlock(&watchdog->thread.mutex);
  return result;
}

int32_t evint_watchdog_hold(int32_t handle, int32_t holds) {
  FIND_OR_FAIL(watchdog, watchdog_find(handle));
  if (!timed_thread_is_running(&watchdog->thread)) return 0;
  pthread_mutex_lock(&watchdog->thread.mutex);
  watchdog->holds = holds;
  pthread_mutex_unlock(&watchdog->thread.mutex);
  return 0;
}

int32_t evint_watchdog_close(int32_t handle) {
  FIND_OR_FAIL(watchdog, watchdog_find(handle));
  watchdog_close(&watchdog->dependent);
  return 0;
}
