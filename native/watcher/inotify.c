#include "watcher/inotify.h"

#include <errno.h>
#include <limits.h>
#include <search.h>
#include <stdlib.h>
#include <string.h>
#include <sys/inotify.h>
#include <unistd.h>

#include "base/system.h"
#include "libev/guard.h"

#define FOLDER_EVENTS (IN_ATTRIB | IN_CREATE | IN_MOVED_TO | IN_DELETE_SELF | IN_MOVE_SELF | IN_MASK_ADD)
#define FILE_EVENTS (FOLDER_EVENTS | IN_MODIFY | IN_DELETE | IN_MOVED_FROM | IN_DONT_FOLLOW)

/* No file has these names. */
#define ITSELF ""
#define ANY_NAME "/"

/* These bound the work for one event, against a program that changes files without a pause. */
#define MAX_READS 256
#define MAX_CLIMBS 8

/* The events of one watch that bear one name. */
struct topic {
  int watch;
  const char *name;
  struct link interests;
  char storage[];
};

static int compare(const void *one, const void *other) {
  const struct topic *a = one, *b = other;
  return a->watch != b->watch ? a->watch - b->watch : strcmp(a->name, b->name);
}

static struct topic *find_topic(struct inotify *inotify, int watch, const char *name) {
  struct topic **found = tfind(&(struct topic){.watch = watch, .name = name}, &inotify->topics, compare);
  return found ? *found : NULL;
}

static struct topic *add_topic(struct inotify *inotify, int watch, const char *name) {
  struct topic *topic = malloc(sizeof *topic + strlen(name) + 1);
  if (!topic) return NULL;
  topic->watch = watch;
  topic->name = strcpy(topic->storage, name);
  list_init(&topic->interests);
  if (tsearch(topic, &inotify->topics, compare)) return topic;
  free(topic);
  return NULL;
}

static void unsubscribe(struct interest *interest) {
  struct inotify *inotify = interest->listener->inotify;
  struct topic *topic = interest->topic;
  interest->topic = NULL;
  if (!topic) return;
  list_remove(&interest->link);
  if (!list_empty(&topic->interests)) return;
  /* Whoever has a use for the watch subscribes to this one. */
  if (strcmp(topic->name, ITSELF) == 0 && inotify->io.fd >= 0) inotify_rm_watch(inotify->io.fd, topic->watch);
  tdelete(topic, &inotify->topics, compare);
  free(topic);
}

/* To nothing, for a `watch` below 0. Returns false if there is no memory. */
static bool subscribe(struct interest *interest, int watch, const char *name) {
  struct inotify *inotify = interest->listener->inotify;
  struct topic *topic = find_topic(inotify, watch, name);
  if (topic && topic == interest->topic) return true;
  unsubscribe(interest);
  if (watch < 0) return true;
  if (!topic && !(topic = add_topic(inotify, watch, name))) return false;
  interest->topic = topic;
  list_append(&topic->interests, &interest->link);
  return true;
}

static void feed_topic(struct ev_loop *ev, struct topic *topic) {
  if (!topic) return;
  for (struct link *link = topic->interests.next; link != &topic->interests; link = link->next) {
    ev_feed_event(ev, CONTAINER_OF(link, struct interest, link)->listener->to_feed, EV_CUSTOM);
  }
}

static void feed_all(struct ev_loop *ev, struct inotify *inotify) {
  for (struct link *link = inotify->listeners.next; link != &inotify->listeners; link = link->next) {
    ev_feed_event(ev, CONTAINER_OF(link, struct path_listener, link)->to_feed, EV_CUSTOM);
  }
}

static void on_readable(struct ev_loop *ev, ev_io *io, int events) {
  struct inotify *inotify = CONTAINER_OF(io, struct inotify, io);
  if (events & EV_ERROR) guard_escape("inotify", EBADF);
  _Alignas(struct inotify_event) char buffer[4096];
  ssize_t size;
  for (int reads = 0; reads < MAX_READS && (size = read(io->fd, buffer, sizeof buffer)) > 0; reads++) {
    for (char *next = buffer; next < buffer + size;) {
      const struct inotify_event *event = (void *)next;
      next += sizeof *event + event->len;
      if (event->mask & IN_Q_OVERFLOW) feed_all(ev, inotify);
      feed_topic(ev, find_topic(inotify, event->wd, event->len ? event->name : ITSELF));
      if (event->len) feed_topic(ev, find_topic(inotify, event->wd, ANY_NAME));
    }
  }
}

void inotify_init_closed(struct inotify *inotify) {
  ev_io_init(&inotify->io, on_readable, -1, EV_READ);
  /* The watchers that it feeds are then called in the order of their own priorities. */
  ev_set_priority(&inotify->io, EV_MAXPRI);
  list_init(&inotify->listeners);
}

void inotify_close(struct inotify *inotify) {
  if (inotify->io.fd >= 0) close(inotify->io.fd);
  inotify->io.fd = -1;
}

static int open_descriptor(void) { return inotify_init1(IN_NONBLOCK | IN_CLOEXEC); }

void inotify_start(struct ev_loop *ev, struct inotify *inotify) {
  int fd = inotify->is_wanted && inotify->io.fd < 0 ? open_descriptor() : -1;
  if (fd < 0) return;
  ev_io_set(&inotify->io, fd, EV_READ);
  ev_io_start(ev, &inotify->io);
}

int inotify_renew(struct inotify *inotify) {
  if (inotify->io.fd < 0) return 0;
  int fd = open_descriptor();
  inotify->was_renewed = true;
  return fd < 0 ? fail("inotify_init1") : replace_descriptor(inotify->io.fd, fd);
}

void inotify_before_poll(struct ev_loop *ev, struct inotify *inotify) {
  if (inotify->was_renewed) feed_all(ev, inotify);
  inotify->was_renewed = false;
}

void listener_add(struct path_listener *listener, struct inotify *inotify, ev_watcher *to_feed) {
  *listener = (struct path_listener){inotify, to_feed, .own.listener = listener, .within.listener = listener};
  list_append(&inotify->listeners, &listener->link);
}

void listener_remove(struct path_listener *listener) {
  unsubscribe(&listener->own);
  unsubscribe(&listener->within);
  list_remove(&listener->link);
}

/* Subscribes to the path, or to the nearest folder above that can be watched. Returns how far up that is. */
static int climb(struct path_listener *listener, const char *path) {
  int fd = listener->inotify->io.fd, watch = inotify_add_watch(fd, path, FILE_EVENTS), height = 0;
  char folder[PATH_MAX], *slash;
  const char *name = ANY_NAME;
  if (watch < 0 && strlen(path) < sizeof folder) {
    strcpy(folder, path);
    while (watch < 0 && (errno == ENOENT || errno == ENOTDIR || errno == EACCES) && (slash = strrchr(folder, '/'))) {
      *slash = '\0';
      if (slash[1]) name = slash + 1;
      watch = inotify_add_watch(fd, slash == folder ? "/" : folder, FOLDER_EVENTS);
      height++;
    }
  }
  if (subscribe(&listener->own, watch, ITSELF) && subscribe(&listener->within, watch, name)) return height;
  if (!listener->own.topic) inotify_rm_watch(fd, watch);
  return fail_with("malloc", ENOMEM);
}

int listener_follow(struct path_listener *listener, const char *path) {
  if (listener->inotify->io.fd < 0) return 0;
  /* What was missing on the way up may have been made before its folder was watched. */
  for (int i = 0, before = 0; i < MAX_CLIMBS; i++) {
    int height = climb(listener, path);
    if (height < 0) return height;
    if (height == before) break;
    before = height;
  }
  return 0;
}
