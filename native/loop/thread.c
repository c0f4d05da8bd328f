#include "loop/thread.h"

#include <poll.h>

#include "evint.h"
#include "interrupt/interrupt.h"
#include "loop/step.h"

static bool is_held(const struct loop_thread *thread) {
  return thread->holds || thread->core->watchers.clock.suspended;
}

static int guarded_step(struct loop_core *core, int32_t flags) { return GUARDED(&core->guard, step(core, flags)); }

/* The next step goes on from where the latest one stopped, whichever thread took that. */
static int32_t continuation(const struct loop_core *core) {
  return core->phases.stopped_to_prepare ? EVINT_STEP_PREPARED : 0;
}

/* Raises the owner, and may doze until there is cause for the next step. */
static void report_batch(struct loop_thread *thread) {
  struct loop_core *core = thread->core;
  struct pollfd ends[] = {{.fd = core->async.wakeup.fd, .events = POLLIN},
                          {.fd = core->watchers.clock.io.fd, .events = POLLIN}};
  bool dozes = thread->waiting = !thread->needs_step && !core->guard.failure && !thread->closing;
  /* Unlock before raising: a busy owner calls in within nanoseconds, and would go to sleep on the mutex. */
  uint64_t owner = thread->owner;
  pthread_mutex_unlock(&thread->mutex);
  evint_interrupt_raise((void *)(uintptr_t)owner, 1);
  /* The limit is for a program that closes the two descriptors. */
  if (dozes) ppoll(ends, 2, &(struct timespec){.tv_sec = 1}, NULL);
  pthread_mutex_lock(&thread->mutex);
  thread->waiting = false;
}

/* The body of the thread: it steps while it is `running`, and stops running when it has a batch to report. */
static void drive(void *argument) {
  struct loop_thread *thread = argument;
  struct loop_core *core = thread->core;
  pthread_mutex_lock(&thread->mutex);
  while (!thread->closing) {
    if (!thread->running || is_held(thread) || core->guard.failure) {
      pthread_cond_wait(&thread->changed, &thread->mutex);
      continue;
    }
    thread->stepping = true;
    guarded_step(core, EVINT_STEP_BLOCK | continuation(core));
    thread->stepping = false;
    if (!thread->running) pthread_cond_broadcast(&thread->changed);
    if (!core->watchers.batch.count && !core->guard.failure) continue;

    thread->running = false;
    thread->has_polled = !core->phases.stopped_to_prepare;
    report_batch(thread);
  }
  pthread_mutex_unlock(&thread->mutex);
}

void thread_init(struct loop_thread *thread, struct loop_core *core) {
  thread->core = core;
  pthread_mutex_init(&thread->mutex, NULL);
  pthread_cond_init(&thread->changed, NULL);
}

/* The thread lives until the loop closes: io_uring cancels what a thread has submitted when that ends. */
static int start(struct loop_thread *thread) {
  thread->started = true;
  int result = thread_start(&thread->id, "evint-loop", drive, thread);
  if (result < 0) thread->started = thread->running = false;
  return result;
}

int thread_resume(struct loop_thread *thread, int32_t interrupt) {
  if (thread->running) return 0;
  FIND_OR_FAIL(owner, interrupt_find(interrupt));
  thread->owner = slot_token(owner);
  thread->running = true;
  thread->has_polled = false;
  if (!thread->started) return start(thread);
  if (thread->waiting && !thread->needs_step && !thread->core->watchers.batch.count) step_arm_clock(thread->core);
  else thread_wake(thread);
  return 0;
}

int thread_stand_in(struct loop_thread *thread) {
  struct loop_core *core = thread->core;
  /* A step that does not wait would not keep to the collect intervals. */
  bool collects = core->io_collect > 0 || core->watchers.clock.timeout_collect > 0;
  if (thread->running || thread->stepping || thread->has_polled || is_held(thread) || collects) return 0;
  step(core, continuation(core));
  return 1;
}

int thread_pause(struct loop_thread *thread) {
  if (!thread->started) return 0;
  thread->running = false;
  pthread_cond_broadcast(&thread->changed);
  if (thread->stepping) queue_notify(&thread->core->async.queue);
  while (thread->stepping) pthread_cond_wait(&thread->changed, &thread->mutex);
  return 0;
}

int thread_hold(struct loop_thread *thread, int32_t holds) {
  thread->holds = holds;
  if (!is_held(thread)) pthread_cond_broadcast(&thread->changed);
  return 0;
}

bool thread_has_polled(const struct loop_thread *thread) {
  return thread->has_polled && !thread->running && !is_held(thread);
}

void thread_wake(struct loop_thread *thread) {
  if (thread->waiting) queue_notify(&thread->core->async.queue);
  if (thread->running && !is_held(thread)) pthread_cond_broadcast(&thread->changed);
}

void thread_finish_step(struct loop_thread *thread) {
  if (!thread->stepping) return;
  thread_pause(thread);
  /* If the step gave a batch, the thread has raised its owner, who will resume it. */
  thread->running = !thread->core->watchers.batch.count;
}

void thread_begin_wait(struct loop_thread *thread) {
  if (!thread->stepping) return;
  thread->waiting = true;
  pthread_mutex_unlock(&thread->mutex);
}

void thread_end_wait(struct loop_thread *thread) {
  if (!thread->stepping) return;
  /* libev is about to read the errno of its wait. */
  int saved_errno = errno;
  pthread_mutex_lock(&thread->mutex);
  while (is_held(thread) && thread->running) pthread_cond_wait(&thread->changed, &thread->mutex);
  thread->waiting = false;
  guard_escape_if_failed();
  errno = saved_errno;
}

void thread_join(struct loop_thread *thread) {
  if (!thread->started) return;
  pthread_mutex_lock(&thread->mutex);
  thread->closing = true;
  thread_pause(thread);
  thread_wake(thread);
  pthread_mutex_unlock(&thread->mutex);
  pthread_join(thread->id, NULL);
}

int thread_restart_after_fork(struct loop_thread *thread) {
  if (!thread->started) return 0;
  /* If the mutex was held at the fork(), libev was in the middle of something that nobody will finish. */
  bool was_inside_libev = pthread_mutex_trylock(&thread->mutex) != 0;
  thread_init(thread, thread->core);
  thread->started = thread->stepping = thread->waiting = false;
  if (was_inside_libev) return fail_with("fork", EOWNERDEAD);
  /* This clears libev's mark that a wait is under way. */
  ev_break(thread->core->watchers.ev, EVBREAK_CANCEL);
  return start(thread);
}
