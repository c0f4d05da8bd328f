#include "watcher/async.h"

#include "context/consumer.h"
#include "evint.h"
#include "interrupt/eventpipe.h"
#include "libev/guard.h"

static void stop(struct ev_loop *ev, struct watcher *watcher) {
  struct interrupt *interrupt = watcher->owner;
  ev_clear_pending(ev, &watcher->ev.any);
  interrupt->watcher = -1;
}

static const struct watcher_kind kind = {.stop = stop};

static void on_fed(struct ev_loop *ev, ev_watcher *fed, int events) {
  struct watcher_set *set = ev_userdata(ev);
  batch_add(&set->batch, fed->data, events);
}

static void on_wakeup(struct ev_loop *ev, ev_io *wakeup, int events) {
  struct watcher_set *set = ev_userdata(ev);
  struct async_queue *async = CONTAINER_OF(wakeup, struct async_queue, wakeup);
  if (events & EV_ERROR) guard_escape("eventfd", EBADF);
  async->woken = true;
  eventpipe_drain(async->queue.wakeup);
  queue_acknowledge(&async->queue);
  queue_gather(&async->queue);
  for (struct queue_node *node; (node = queue_pop(&async->queue));) {
    struct interrupt *interrupt = CONTAINER_OF(node, struct interrupt, node);
    struct watcher *watcher = watcher_find(&set->table, interrupt->watcher, &kind);
    /* Feeding libev, rather than the batch, gives the event its place among the others by priority. */
    if (watcher && interrupt_take(interrupt)) ev_feed_event(ev, &watcher->ev.any, watcher->event);
  }
}

void async_queue_init(struct async_queue *async) {
  queue_init(&async->queue);
  list_init(&async->wakeup_slot);
}

int async_queue_open(struct async_queue *async, struct ev_loop *ev) {
  int32_t pipe = eventpipe_open(EVENTPIPE_EVENTFD, &async->wakeup_slot);
  if (pipe < 0) return pipe;
  async->queue.wakeup = evint_token(pipe);
  /* This watcher also keeps libev from ever thinking the loop empty. JavaScript counts the ref'ed watchers. */
  ev_io_init(&async->wakeup, on_wakeup, evint_pipe_fd(pipe, 0), EV_READ);
  ev_set_priority(&async->wakeup, EV_MAXPRI);
  ev_io_start(ev, &async->wakeup);
  return 0;
}

void async_queue_close(struct async_queue *async) {
  consumer_close_all(&async->queue);
  if (!list_empty(&async->wakeup_slot)) eventpipe_close(first_payload(&async->wakeup_slot));
}

int async_queue_renew(struct async_queue *async) {
  int result = eventpipe_renew(first_payload(&async->wakeup_slot));
  /* A wakeup that had been sent went with the old descriptor. */
  eventpipe_signal(async->queue.wakeup);
  return result;
}

static struct interrupt *find_on(struct async_queue *async, int32_t handle) {
  struct interrupt *interrupt = interrupt_find(handle);
  return interrupt && interrupt->queue == &async->queue ? interrupt : NULL;
}

static void stop_watcher_of(struct watcher_set *set, struct interrupt *interrupt) {
  watcher_stop(set, watcher_find(&set->table, interrupt->watcher, &kind));
}

int async_start(struct watcher_set *set, struct async_queue *async, struct watcher_spec spec, int32_t handle,
                int32_t event) {
  FIND_OR_FAIL(interrupt, find_on(async, handle));
  struct watcher *watcher;
  int result = watcher_claim(set, spec, &watcher);
  if (result < 0) return result;
  stop_watcher_of(set, interrupt);
  watcher_init(watcher, &kind, spec.priority);
  ev_set_cb(&watcher->ev.any, on_fed);
  watcher->owner = interrupt;
  watcher->event = event;
  interrupt->watcher = watcher->id;
  /* A raise that found no watcher has left its value, but is no longer queued. */
  if (atomic_load(&interrupt->raised)) queue_push(&async->queue, &interrupt->node);
  return 0;
}

int async_close(struct watcher_set *set, struct async_queue *async, int32_t handle) {
  FIND_OR_FAIL(interrupt, find_on(async, handle));
  stop_watcher_of(set, interrupt);
  consumer_close(interrupt);
  return 0;
}
