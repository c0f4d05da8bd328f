/*
 * How other threads and signal handlers reach a loop.
 *
 * libev's own async and signal watchers would fight over the process's handlers, abort when short of a
 * descriptor, fail to wake an embedding loop, and crash on a send that comes after their end. So each loop has a
 * queue of raised interrupts, as a JavaScript thread has, and watches that queue's wakeup descriptor. An async
 * handle is an interrupt on that queue, and each raise of it feeds a watcher.
 */
#pragma once
#include "interrupt/queue.h"
#include "watcher/set.h"

struct async_queue {
  struct raise_queue queue; /* notifying it also serves to end the loop's wait for any other reason */
  ev_io wakeup;
  struct link wakeup_slot;
  bool woken; /* set whenever the wakeup descriptor has fired */
};

/* async_queue_close() may follow async_queue_init() whether or not async_queue_open() has succeeded. */
void async_queue_init(struct async_queue *async);
int async_queue_open(struct async_queue *async, struct ev_loop *ev);
void async_queue_close(struct async_queue *async);

/* In the child of a fork(), which must not share the parent's wakeup descriptor. */
int async_queue_renew(struct async_queue *async);

/* `handle` is one that interrupt_open() gave for this queue. */
int async_start(struct watcher_set *set, struct async_queue *async, struct watcher_spec spec, int32_t handle,
                int32_t event);
int async_close(struct watcher_set *set, struct async_queue *async, int32_t handle);
