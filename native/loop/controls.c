/* The exported functions that run, control or describe a loop as a whole. */
#include "evint.h"
#include "loop/loop.h"
#include "loop/step.h"

/* A step on the JavaScript thread. Its wait must also end when one of that thread's interrupts is raised. */
static int step_on_owner(struct loop *loop, int32_t flags) {
  if (loop->thread.running || loop->thread.stepping) return fail_with("ev_run", EBUSY);
  loop->thread.has_polled = false;
  if (!(flags & EVINT_STEP_BLOCK)) return step(&loop->core, flags);

  /* As its waiter, the thread names the loop's eventfd, which is among the descriptors that it will wait on. */
  struct raise_queue *owner = &loop->context->queue;
  atomic_store(&owner->waiter, loop->core.async.queue.wakeup);
  int result = step(&loop->core, atomic_load(&owner->pending) ? flags & ~EVINT_STEP_BLOCK : flags);
  atomic_store(&owner->waiter, 0);
  return loop->core.backend.interrupted ? result | (flags & EVINT_STEP_INTERRUPTED) : result;
}

int32_t evint_loop_step(int32_t handle, int32_t flags) { RETURN_WITH_LOOP(handle, step_on_owner(loop, flags)); }

int32_t evint_loop_take(int32_t handle, int32_t *entries, int32_t capacity) {
  RETURN_WITH_LOOP(handle, batch_take(&loop->core.watchers.batch, entries, capacity));
}

static void set_suspended(struct loop *loop, bool suspended) {
  if (loop->core.watchers.clock.suspended == suspended) return;
  /* A step that was left to finish later would read the clock, and so let the time run on. */
  thread_finish_step(&loop->thread);
  guard_escape_if_failed();
  clock_set_suspended(&loop->core.watchers.clock, suspended);
  thread_wake(&loop->thread);
}

static int control(struct loop *loop, int32_t action, double value) {
  struct loop_core *core = &loop->core;
  struct watcher_set *set = &core->watchers;
  switch (action) {
  case EVINT_CONTROL_UPDATE_NOW: clock_update(&set->clock); return 0;
  case EVINT_CONTROL_SUSPEND: set_suspended(loop, value != 0); return 0;
  case EVINT_CONTROL_VERIFY: ev_verify(set->ev); return 0;
  case EVINT_CONTROL_WAKE: queue_notify(&core->async.queue); return 0;
  case EVINT_CONTROL_POST_FORK:
    core->has_forked = true;
    core_rebuild(core);
    break;
  case EVINT_CONTROL_IO_COLLECT:
    core->io_collect = value / 1e3;
    ev_set_io_collect_interval(set->ev, value / 1e3);
    break;
  case EVINT_CONTROL_TIMEOUT_COLLECT:
    set->clock.timeout_collect = value / 1e3;
    ev_set_timeout_collect_interval(set->ev, value / 1e3);
    break;
  default: return fail_with("loop control", EINVAL);
  }
  set->needs_repoll = true;
  return 0;
}

int32_t evint_loop_control(int32_t handle, int32_t action, double value) {
  RETURN_WITH_LOOP(handle, control(loop, action, value));
}

static int describe(struct loop_core *core, double *facts) {
  facts[EVINT_FACT_NOW] = ev_now(core->watchers.ev) * 1e3;
  facts[EVINT_FACT_ITERATION] = ev_iteration(core->watchers.ev);
  facts[EVINT_FACT_BACKEND] = ev_backend(core->watchers.ev);
  facts[EVINT_FACT_BACKEND_FD] = core->backend.fd;
  facts[EVINT_FACT_BACKEND_EPOCH] = core->backend.epoch;
  return 0;
}

int32_t evint_loop_describe(int32_t handle, double *facts) { RETURN_WITH_LOOP(handle, describe(&loop->core, facts)); }

int32_t evint_thread_resume(int32_t handle, int32_t interrupt) {
  RETURN_WITH_LOOP(handle, thread_resume(&loop->thread, interrupt));
}

int32_t evint_thread_stand_in(int32_t handle) { RETURN_WITH_LOOP(handle, thread_stand_in(&loop->thread)); }

int32_t evint_thread_pause(int32_t handle) { RETURN_WITH_LOOP(handle, thread_pause(&loop->thread)); }

int32_t evint_thread_hold(int32_t handle, int32_t holds) {
  RETURN_WITH_LOOP(handle, thread_hold(&loop->thread, holds));
}

int32_t evint_thread_has_polled(int32_t handle) { RETURN_WITH_LOOP(handle, thread_has_polled(&loop->thread)); }

int32_t evint_thread_is_behind(int32_t handle) {
  RETURN_WITH_LOOP(handle, thread_has_polled(&loop->thread) && step_is_overdue(&loop->core));
}
