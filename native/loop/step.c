#include "loop/step.h"

#include "evint.h"
#include "watcher/periodic.h"

static double next_wake_time(struct loop_core *core) {
  double due = clock_next_due(&core->watchers.clock), audit = io_next_audit(&core->io);
  return due < audit ? due : audit;
}

void step_arm_clock(struct loop_core *core) { clock_arm(&core->watchers.clock, next_wake_time(core)); }

bool step_is_overdue(struct loop_core *core) { return next_wake_time(core) < monotonic_now(); }

static void audit(struct loop_core *core) {
  /* The loop cannot go on if the program has closed one of our own descriptors. */
  if (io_is_closed(core->async.wakeup.fd) || io_is_closed(core->watchers.clock.io.fd)) guard_escape("fcntl", EBADF);
  if (core->watchers.inotify.io.fd >= 0 && io_is_closed(core->watchers.inotify.io.fd)) guard_escape("fcntl", EBADF);
  io_audit(&core->watchers, &core->io);
}

static void before_poll(struct loop_core *core, bool may_block) {
  struct backend *backend = &core->backend;
  if (io_audit_is_due(&core->io)) audit(core);
  inotify_before_poll(core->watchers.ev, &core->watchers.inotify);
  if (may_block) step_arm_clock(core);
  if (core_is_on_ring(core) && ring_fetch_overflow(&backend->ring, backend->fd) && ring_hide_closed(&backend->ring)) {
    audit(core);
  }
  core->is_rebuilding = core->wants_rebuild;
  core->wants_rebuild = false;
  if (core->is_rebuilding) periodic_note_times(&core->watchers);
  core->phases.reports_fork = core->has_forked;
  core->has_forked = core->io.has_unpolled = false;
}

static void after_poll(struct loop_core *core) {
  if (core->is_rebuilding && core->phases.stopped_to_prepare) core->wants_rebuild = true;
  else if (core->is_rebuilding) periodic_report_skipped(&core->watchers);
}

/*
 * A wait that ended only for an audit, or for a timer that has since been stopped, goes on. And if a descriptor
 * was added during the wait, it is polled before the step ends, since a timer could otherwise be reported ahead
 * of a descriptor that is already ready.
 */
static bool needs_another_poll(const struct loop_core *core) {
  return core->watchers.batch.count ? core->io.has_unpolled : !core->async.woken && !core->backend.interrupted;
}

/*
 * For an embedded loop. The outer loop sees only the backend's descriptor, so this leaves that readable if another
 * step is needed. On io_uring one is needed whenever a descriptor has fired, or that would not be watched again.
 */
static void settle(struct loop_core *core) {
  struct backend *backend = &core->backend;
  step_arm_clock(core);
  if (core->watchers.batch.count || core->phases.idle_count) queue_notify(&core->async.queue);
  if (core_is_on_ring(core) && ring_has_fired(&backend->ring) && ring_nudge(&backend->ring, backend->fd) < 0) {
    guard_escape("io_uring_enter", errno);
  }
}

int step(struct loop_core *core, int32_t flags) {
  bool may_block = flags & EVINT_STEP_BLOCK, settles = flags & EVINT_STEP_SETTLE;
  if (settles && core_is_on_ring(core)) ring_forget_fired(&core->backend.ring);
  core->phases.step_flags = flags;
  core->phases.stopped_to_prepare = core->async.woken = core->backend.interrupted = false;
  do {
    before_poll(core, may_block);
    ev_run(core->watchers.ev, may_block ? EVRUN_ONCE : EVRUN_NOWAIT);
    after_poll(core);
    if (core->phases.stopped_to_prepare) return EVINT_STEP_PREPARED;
    core->phases.step_flags |= EVINT_STEP_PREPARED;
  } while (may_block && needs_another_poll(core));

  /* If the poll has met a closed descriptor, its watcher hears of that in this step's batch. */
  if (core->io.audit_due == 0) audit(core);
  if (settles) settle(core);
  return 0;
}
