/*
 * A line is an interrupt that posts to a loop, and feeds a watcher there. Signal and async watchers are
 * made of these. libev's own would fight over the process's handlers, abort when short of a descriptor,
 * fail to wake an embedding loop, and crash on a send that comes after their end.
 */
#include "loop/loop.h"

static void stop(struct loop *loop, struct watcher *watcher) {
  ev_clear_pending(loop->ev, &watcher->ev.line.fed);
  watcher->ev.line.interrupt->watcher = -1;
}

static const struct watcher_kind kind = {.stop = stop};

static void on_fed(struct ev_loop *ev, ev_watcher *fed, int events) { batch_note(ev_userdata(ev), fed->data, events); }

void line_deliver(struct loop *loop, struct interrupt *interrupt) {
  struct watcher *watcher = watcher_find(loop, interrupt->watcher, &kind);
  if (!watcher || !interrupt_take(interrupt)) return;
  ev_feed_event(loop->ev, &watcher->ev.line.fed, watcher->ev.line.event);
}

static struct interrupt *line_find(struct loop *loop, int32_t handle) {
  struct interrupt *interrupt = interrupt_find(handle);
  return interrupt && interrupt->inbox == &loop->inbox ? interrupt : NULL;
}

static void detach(struct loop *loop, struct interrupt *interrupt) {
  struct watcher *watcher = watcher_find(loop, interrupt->watcher, &kind);
  if (watcher) watcher_stop(loop, watcher);
}

static int open_line(struct loop *loop, const struct request *request) {
  (void)request;
  return interrupt_open(&loop->inbox);
}

int32_t evint_line_open(int32_t loop) { return loop_call(loop, open_line, NULL); }

static int close_line(struct loop *loop, const struct request *request) {
  FIND_OR_FAIL(interrupt, line_find(loop, request->number));
  detach(loop, interrupt);
  interrupt_close(interrupt);
  return 0;
}

int32_t evint_line_close(int32_t loop, int32_t line) {
  return loop_call(loop, close_line, &(struct request){.number = line});
}

static int start(struct loop *loop, const struct request *request) {
  FIND_OR_FAIL(interrupt, line_find(loop, request->number));
  struct watcher *watcher;
  int result = watcher_claim(loop, request, &watcher);
  if (result < 0) return result;
  detach(loop, interrupt);
  watcher_prepare(watcher, &watcher->ev, &kind, request->priority);
  ev_set_cb(&watcher->ev.line.fed, on_fed);
  watcher->ev.line.interrupt = interrupt;
  watcher->ev.line.event = request->events;
  interrupt->watcher = watcher->id;
  if (atomic_load(&interrupt->raised)) inbox_post(&loop->inbox, &interrupt->letter, BELL_NOW);
  return 0;
}

int32_t evint_line_start(int32_t loop, int32_t id, int32_t priority, int32_t line, int32_t event) {
  return loop_call(loop, start, &(struct request){.id = id, .priority = priority, .number = line, .events = event});
}
