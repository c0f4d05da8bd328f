/* What can be asked of, or done to, a loop as a whole. */
#include "loop/loop.h"

static void set_suspended(struct loop *loop, bool suspended) {
  if (loop->clock.suspended == suspended) return;
  /* A step that was left to finish later would let the time run on. */
  thread_finish_step(loop);
  if (loop->failure) guard_escape(loop->failed_call, loop->failure);
  loop->clock.suspended = suspended;
  if (suspended) {
    ev_suspend(loop->ev);
    loop->clock.suspended_at = monotonic_now();
  } else {
    ev_resume(loop->ev);
    loop->clock.suspended_total += monotonic_now() - loop->clock.suspended_at;
  }
  thread_wake(loop);
}

static int control(struct loop *loop, const struct request *request) {
  switch (request->number) {
  case EVINT_CONTROL_UPDATE_NOW: clock_update(loop); return 0;
  case EVINT_CONTROL_SUSPEND: set_suspended(loop, request->time != 0); return 0;
  case EVINT_CONTROL_VERIFY: ev_verify(loop->ev); return 0;
  case EVINT_CONTROL_WAKE: inbox_notify(&loop->inbox); return 0;
  case EVINT_CONTROL_POST_FORK:
    loop->forked = true;
    loop_rebuild(loop);
    break;
  case EVINT_CONTROL_IO_COLLECT: ev_set_io_collect_interval(loop->ev, request->time); break;
  case EVINT_CONTROL_TIMEOUT_COLLECT:
    loop->clock.timeout_collect = request->time;
    ev_set_timeout_collect_interval(loop->ev, request->time);
    break;
  default: return fail_with("loop control", EINVAL);
  }
  thread_wake(loop);
  return 0;
}

int32_t evint_loop_control(int32_t loop, int32_t action, double value) {
  return loop_call(loop, control, &(struct request){.number = action, .time = value / 1e3});
}

static int describe(struct loop *loop, const struct request *request) {
  double *facts = request->buffer;
  facts[EVINT_FACT_NOW] = ev_now(loop->ev) * 1e3;
  facts[EVINT_FACT_ITERATION] = ev_iteration(loop->ev);
  facts[EVINT_FACT_BACKEND] = ev_backend(loop->ev);
  facts[EVINT_FACT_BACKEND_FD] = loop->backend_fd;
  facts[EVINT_FACT_BACKEND_EPOCH] = loop->backend_epoch;
  return 0;
}

int32_t evint_loop_describe(int32_t loop, double *facts) {
  return loop_call(loop, describe, &(struct request){.buffer = facts});
}

int32_t evint_backends_supported(void) { return (int32_t)ev_supported_backends(); }

int32_t evint_backends_recommended(void) { return (int32_t)ev_recommended_backends(); }

/* libev's own answer includes backends that it was built without. */
int32_t evint_backends_embeddable(void) { return (int32_t)(ev_embeddable_backends() & ev_supported_backends()); }

int32_t evint_libev_version(void) { return ev_version_major() * 1000 + ev_version_minor(); }
