/*
 * Tells a stat watcher when its path may have changed.
 *
 * libev can do that too. But it looks at every watcher of a folder for each event there, and has them all ask
 * anew whenever one stops, so a folder's missing files take quadratic time. Here an event reaches only those
 * whose name it bears.
 */
#pragma once
#include <ev.h>

#include "base/list.h"

/* One for each loop. */
struct inotify {
  ev_io io;     /* its `fd` is -1 while there is none */
  void *topics; /* a tree, for tsearch() */
  bool is_wanted, was_renewed;
  struct link listeners;
};

struct interest {
  struct link link;
  struct topic *topic; /* NULL if there is none */
  struct path_listener *listener;
};

struct path_listener {
  struct inotify *inotify;
  ev_watcher *to_feed; /* gets EV_CUSTOM */
  struct link link;
  /* To the file, or else to the nearest folder above that exists: for that itself, and for names in it. */
  struct interest own, within;
};

void inotify_init_closed(struct inotify *inotify);

/* Opens the descriptor, if it is wanted and not yet open, and if the system has one to give. */
void inotify_start(struct ev_loop *ev, struct inotify *inotify);

/* It must come before the listeners are removed: in the child of a fork(), the watches are the parent's. */
void inotify_close(struct inotify *inotify);

/* In the child of a fork(): replaces the parent's descriptor. Every listener is then fed before the next poll. */
int inotify_renew(struct inotify *inotify);
void inotify_before_poll(struct ev_loop *ev, struct inotify *inotify);

void listener_add(struct path_listener *listener, struct inotify *inotify, ev_watcher *to_feed);
void listener_remove(struct path_listener *listener);

/*
 * Listens to what an absolute path stands for now. Call it before each look at the file, so that no change falls
 * in between. It fails only for want of memory: where inotify refuses, the listener just hears nothing.
 */
int listener_follow(struct path_listener *listener, const char *path);
