/* One iteration of libev, on whichever thread drives the loop. */
#include "interrupt/eventpipe.h"
#include "loop/loop.h"

static void on_bell(struct ev_loop *ev, ev_io *bell, int events) {
  (void)bell;
  struct loop *loop = ev_userdata(ev);
  if (events & EV_ERROR) guard_escape("eventfd", EBADF);
  loop->woken = true;
  eventpipe_drain(loop->inbox.bell);
  atomic_store(&loop->inbox.rung, false);
  inbox_gather(&loop->inbox);
  for (struct letter *letter; (letter = inbox_next(&loop->inbox));) {
    line_deliver(loop, CONTAINER_OF(letter, struct interrupt, letter));
  }
}

/* It also keeps libev from ever thinking the loop empty: JavaScript counts the ref'ed watchers. */
void bell_start(struct loop *loop, int fd) {
  ev_io_init(&loop->bell, on_bell, fd, EV_READ);
  ev_set_priority(&loop->bell, EV_MAXPRI);
  ev_io_start(loop->ev, &loop->bell);
}

/* On io_uring a descriptor that has fired, the bell included, is deaf until the next iteration. */
static bool has_gone_deaf(struct loop *loop) { return is_on_ring(loop) && ring_has_fired(&loop->ring); }

/* Leaves the backend's descriptor readable if another step is needed, for the sake of an outer loop. */
static void settle(struct loop *loop) {
  clock_arm(loop);
  if (loop->batch.count || loop->idle_count) inbox_notify(&loop->inbox);
  if (has_gone_deaf(loop) && ring_nudge(&loop->ring, loop->backend_fd) < 0) guard_escape("io_uring_enter", errno);
}

/* Waking for our own housekeeping does not end a step. Nor may a timeout beat a descriptor that is unpolled. */
static bool needs_another_poll(const struct loop *loop) {
  return loop->batch.count ? loop->has_unpolled_io : !loop->woken;
}

int loop_step(struct loop *loop, const struct request *request) {
  bool may_block = request->number & EVINT_STEP_BLOCK, settles = request->number & EVINT_STEP_SETTLE;
  /* What fired earlier is about to be watched again. */
  if (settles) has_gone_deaf(loop);
  loop->step_flags = request->number;
  loop->stopped_to_prepare = loop->woken = loop->interrupted = false;
  do {
    audit_before_step(loop);
    if (may_block) clock_arm(loop);
    if (is_on_ring(loop) && ring_fetch_overflow(&loop->ring, loop->backend_fd) && ring_hide_closed(&loop->ring)) {
      loop->audit.due = 0;
      audit_before_step(loop);
    }
    loop->reporting_fork = loop->forked;
    loop->forked = loop->has_unpolled_io = false;
    ev_run(loop->ev, may_block ? EVRUN_ONCE : EVRUN_NOWAIT);
    if (loop->has_new_inotify) stat_recheck_all(loop);
    if (loop->stopped_to_prepare) return EVINT_STEP_PREPARED;
    loop->step_flags |= EVINT_STEP_PREPARED;
  } while (may_block && needs_another_poll(loop));

  if (loop->audit.due == 0) audit_before_step(loop);
  if (settles) settle(loop);
  return 0;
}

static int step_on_owner(struct loop *loop, const struct request *request) {
  if (loop->thread.running || loop->thread.stepping) return fail_with("ev_run", EBUSY);
  loop->thread.has_polled = false;
  if (!(request->number & EVINT_STEP_BLOCK)) return loop_step(loop, request);

  struct inbox *owner = &loop->context->inbox;
  atomic_store(&owner->sleeper, loop->inbox.bell);
  struct request step = *request;
  if (atomic_load(&owner->pending)) step.number &= ~EVINT_STEP_BLOCK;
  int result = loop_step(loop, &step);
  atomic_store(&owner->sleeper, 0);
  return loop->interrupted ? result | (request->number & EVINT_STEP_INTERRUPTED) : result;
}

int32_t evint_loop_step(int32_t loop, int32_t flags) {
  return loop_call(loop, step_on_owner, &(struct request){.number = flags});
}
