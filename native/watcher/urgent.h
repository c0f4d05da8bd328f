/* The part of an io watcher that reports POLLPRI, which libev does not know. */
#pragma once
#include "watcher/set.h"

struct urgent {
  ev_io io;         /* for reading and writing, as in any io watcher; it comes first */
  ev_io wakeups;    /* on an epoll descriptor of our own */
  ev_timer recheck; /* fires in the next iteration */
  bool any_wakeup_counts; /* the file reports each change just once, so the wake-up itself is the event */
  bool noticed;           /* such an event has yet to be reported */
};

/* Allocates one for the descriptor. */
int urgent_open(int fd, struct urgent **urgent);
void urgent_close(struct urgent *urgent);

/* In the child of a fork(), which would otherwise take the parent's wake-ups. */
int urgent_renew(struct urgent *urgent);

/* For a watcher whose `ev.large` is a struct urgent. They leave `io` alone. */
void urgent_start(struct watcher_set *set, struct watcher *watcher);
void urgent_stop(struct ev_loop *ev, struct watcher *watcher);
double urgent_due(const struct watcher *watcher);
