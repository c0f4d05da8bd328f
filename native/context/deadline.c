#include "context/deadline.h"

#include <math.h>

#include "base/notices.h"
#include "evint.h"

/* The 200 ms are counted in steps, so that time under SIGSTOP makes one step at most. */
#define STEPS 4
#define STEP 0.05

static const char LIMIT_NOTICE[] =
    "evint: a time limit has passed, but the code has no checkpoint at which to stop. Run with --preload "
    "evint/preempt, bundle with evint/plugin, call checkpoint() in long loops, or give withTimeout a grace "
    "to stop it by force.\n";

/* Each of the two threads lets go of the mutex before it alerts the other, which would go to sleep on it. */
static void fire(struct deadline *deadline) {
  deadline->at = INFINITY;
  deadline->sleeping_until = -INFINITY;
  pthread_mutex_unlock(&deadline->thread.mutex);
  queue_notify(deadline->queue);
  pthread_mutex_lock(&deadline->thread.mutex);
}

static void look_at_limit(struct deadline *deadline, double now) {
  deadline->next_look = deadline->looks_left-- > 0 ? now + STEP : INFINITY;
  if (deadline->looks_left < 0 && evint_is_first_notice(LIMIT_NOTICE)) print_notice(deadline->wakeup_fd, LIMIT_NOTICE);
}

static double next_time(const struct deadline *deadline) {
  return deadline->at < deadline->next_look ? deadline->at : deadline->next_look;
}

static void keep_time(void *argument) {
  struct deadline *deadline = argument;
  pthread_mutex_lock(&deadline->thread.mutex);
  while (!deadline->thread.closing) {
    double now = monotonic_now();
    if (now >= deadline->at) fire(deadline);
    else if (now >= deadline->next_look) look_at_limit(deadline, now);
    else timed_thread_sleep_until(&deadline->thread, deadline->sleeping_until = next_time(deadline));
  }
  pthread_mutex_unlock(&deadline->thread.mutex);
}

static int set_time(struct deadline *deadline, double *time, double at) {
  if (!timed_thread_is_running(&deadline->thread)) {
    if (at == INFINITY) return 0;
    deadline->at = deadline->next_look = deadline->sleeping_until = INFINITY;
    int result = timed_thread_start(&deadline->thread, "evint-deadline", keep_time, deadline);
    if (result < 0) return result;
  }
  pthread_mutex_lock(&deadline->thread.mutex);
  *time = at;
  if (time == &deadline->next_look) deadline->looks_left = STEPS;
  /* A later time needs no system call: the thread wakes at the old one, and just goes back to sleep. */
  bool is_sooner = at < deadline->sleeping_until;
  pthread_mutex_unlock(&deadline->thread.mutex);
  if (is_sooner) pthread_cond_signal(&deadline->thread.changed);
  return 0;
}

int deadline_set(struct deadline *deadline, double at) { return set_time(deadline, &deadline->at, at); }

int deadline_set_limit(struct deadline *deadline, double at) { return set_time(deadline, &deadline->next_look, at); }

void deadline_close(struct deadline *deadline) { timed_thread_stop(&deadline->thread); }
