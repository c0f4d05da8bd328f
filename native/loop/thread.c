/*
 * Drives a loop from a native thread, for attached and background loops alike.
 *
 * The thread steps until there is a batch, raises the owner's interrupt, and sleeps until told to go on:
 * polling again before the callbacks have run would spin on a ready descriptor. JavaScript never holds
 * the mutex outside a call, and waits for the thread only after waking it, so the two cannot deadlock.
 */
#include "loop/loop.h"

static bool is_held(const struct loop *loop) { return loop->thread.holds || loop->clock.suspended; }

static void drive(void *argument) {
  struct loop *loop = argument;
  struct loop_thread *thread = &loop->thread;
  int prepared = 0;
  pthread_mutex_lock(&thread->mutex);
  while (!thread->closing) {
    if (!thread->running || is_held(loop) || loop->failure) {
      pthread_cond_wait(&thread->changed, &thread->mutex);
      continue;
    }
    thread->stepping = true;
    prepared = guarded(loop, loop_step, &(struct request){.number = EVINT_STEP_BLOCK | prepared});
    thread->stepping = false;
    if (!thread->running) pthread_cond_broadcast(&thread->changed);
    if (!loop->batch.count && !loop->failure) continue;

    thread->running = false;
    thread->has_polled = !loop->stopped_to_prepare;
    /* A busy owner answers within nanoseconds, and would go to sleep on a mutex that was still held. */
    uint64_t owner = thread->owner;
    pthread_mutex_unlock(&thread->mutex);
    evint_interrupt_raise((void *)(uintptr_t)owner, 1);
    pthread_mutex_lock(&thread->mutex);
  }
  pthread_mutex_unlock(&thread->mutex);
}

void thread_init(struct loop *loop) {
  pthread_mutex_init(&loop->thread.mutex, NULL);
  pthread_cond_init(&loop->thread.changed, NULL);
}

void thread_begin_wait(struct loop *loop) {
  if (!loop->thread.stepping) return;
  loop->thread.waiting = true;
  pthread_mutex_unlock(&loop->thread.mutex);
}

void thread_end_wait(struct loop *loop) {
  struct loop_thread *thread = &loop->thread;
  if (!thread->stepping) return;
  /* libev is about to read errno. */
  int saved_errno = errno;
  pthread_mutex_lock(&thread->mutex);
  while (is_held(loop) && thread->running) pthread_cond_wait(&thread->changed, &thread->mutex);
  thread->waiting = false;
  if (loop->failure) guard_escape(loop->failed_call, loop->failure);
  errno = saved_errno;
}

void thread_wake(struct loop *loop) {
  if (loop->thread.waiting) inbox_notify(&loop->inbox);
  if (loop->thread.running && !is_held(loop)) pthread_cond_broadcast(&loop->thread.changed);
}

static void pause_thread(struct loop *loop) {
  struct loop_thread *thread = &loop->thread;
  thread->running = false;
  pthread_cond_broadcast(&thread->changed);
  if (!thread->stepping) return;
  inbox_notify(&loop->inbox);
  while (thread->stepping) pthread_cond_wait(&thread->changed, &thread->mutex);
}

void thread_finish_step(struct loop *loop) {
  if (!loop->thread.stepping) return;
  pause_thread(loop);
  /* With a batch it has raised the owner, who resumes it. */
  loop->thread.running = !loop->batch.count;
}

void thread_close(struct loop *loop) {
  struct loop_thread *thread = &loop->thread;
  if (!thread->started || loop->fork_epoch != fork_epoch) return;
  pthread_mutex_lock(&thread->mutex);
  thread->closing = true;
  pause_thread(loop);
  pthread_mutex_unlock(&thread->mutex);
  pthread_join(thread->id, NULL);
}

/* The thread lives until the loop closes: io_uring cancels what a thread submitted when it ends. */
static int start(struct loop *loop) {
  loop->thread.started = true;
  int result = thread_start(&loop->thread.id, "evint-loop", drive, loop);
  if (result < 0) loop->thread.started = loop->thread.running = false;
  return result;
}

int thread_recover_from_fork(struct loop *loop) {
  struct loop_thread *thread = &loop->thread;
  if (!thread->started) return 0;
  bool was_inside_libev = pthread_mutex_trylock(&thread->mutex) != 0;
  thread_init(loop);
  thread->started = thread->stepping = thread->waiting = false;
  if (was_inside_libev) return fail_with("fork", EOWNERDEAD);
  /* This clears libev's mark that a wait is under way. */
  ev_break(loop->ev, EVBREAK_CANCEL);
  return start(loop);
}

static int resume(struct loop *loop, const struct request *request) {
  if (loop->thread.running) return 0;
  FIND_OR_FAIL(owner, interrupt_find(request->number));
  loop->thread.owner = slot_token(owner);
  loop->thread.running = true;
  loop->thread.has_polled = false;
  if (!loop->thread.started) return start(loop);
  thread_wake(loop);
  return 0;
}

int32_t evint_thread_resume(int32_t loop, int32_t interrupt) {
  return loop_call(loop, resume, &(struct request){.number = interrupt});
}

static int pause_for_owner(struct loop *loop, const struct request *request) {
  (void)request;
  if (loop->thread.started) pause_thread(loop);
  return 0;
}

int32_t evint_thread_pause(int32_t loop) { return loop_call(loop, pause_for_owner, NULL); }

static int has_polled(struct loop *loop, const struct request *request) {
  (void)request;
  return loop->thread.has_polled && !loop->thread.running && !is_held(loop);
}

int32_t evint_thread_has_polled(int32_t loop) { return loop_call(loop, has_polled, NULL); }

static int is_behind(struct loop *loop, const struct request *request) {
  return has_polled(loop, request) && clock_is_overdue(loop);
}

int32_t evint_thread_is_behind(int32_t loop) { return loop_call(loop, is_behind, NULL); }

static int hold(struct loop *loop, const struct request *request) {
  loop->thread.holds = request->number;
  if (!is_held(loop)) pthread_cond_broadcast(&loop->thread.changed);
  return 0;
}

int32_t evint_thread_hold(int32_t loop, int32_t holds) {
  return loop_call(loop, hold, &(struct request){.number = holds});
}
