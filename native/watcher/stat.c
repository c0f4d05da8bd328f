#include "watcher/stat.h"

#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/system.h"
#include "evint.h"

/* Seconds between polls, as in libev: for an interval of 0, and the least. */
#define DEFAULT_INTERVAL 5.0
#define LEAST_INTERVAL 0.107

/*
 * It polls even where inotify works. That follows the file and not the path, so only a poll notices that a folder
 * or link further up has been replaced.
 */
struct path_watcher {
  ev_timer timer;
  struct path_listener listener;
  struct stat current, previous;
  char path[];
};

/* As in libev, a count of 0 links says that there is no file. */
static struct stat look_at(const char *path) {
  struct stat status;
  if (lstat(path, &status) < 0) return (struct stat){0};
  if (!status.st_nlink) status.st_nlink = 1;
  return status;
}

static bool is_same_time(struct timespec a, struct timespec b) {
  return a.tv_sec == b.tv_sec && a.tv_nsec == b.tv_nsec;
}

static bool is_unchanged(const struct stat *a, const struct stat *b) {
  return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_mode == b->st_mode && a->st_nlink == b->st_nlink &&
         a->st_uid == b->st_uid && a->st_gid == b->st_gid && a->st_rdev == b->st_rdev && a->st_size == b->st_size &&
         is_same_time(a->st_atim, b->st_atim) && is_same_time(a->st_mtim, b->st_mtim) &&
         is_same_time(a->st_ctim, b->st_ctim);
}

static double to_ms(struct timespec time) { return (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6; }

static void export_status(struct stat status, double *out) {
  const double fields[EVINT_STAT_FIELDS] = {
      (double)status.st_dev,  (double)status.st_ino,  status.st_mode,        (double)status.st_nlink,
      status.st_uid,          status.st_gid,          (double)status.st_rdev, (double)status.st_size,
      to_ms(status.st_atim), to_ms(status.st_mtim), to_ms(status.st_ctim),
  };
  memcpy(out, fields, sizeof fields);
}

static void stop(struct ev_loop *ev, struct watcher *watcher) { ev_timer_stop(ev, watcher->ev.large); }

static void free_watched(struct path_watcher *watched) {
  listener_remove(&watched->listener);
  free(watched);
}

static void release(struct watcher *watcher) { free_watched(watcher->ev.large); }

/* An outer loop sees only this one's descriptors, so the timerfd must fire for the polls too. */
static double due(const struct watcher *watcher) { return ((const ev_timer *)watcher->ev.large)->at; }

static const struct watcher_kind kind = {
    .stop = stop, .release = release, .due = due, .clock = CLOCK_MONOTONIC, .is_large = true};

/* For a poll and for a hint from inotify alike. */
static void on_doubt(struct ev_loop *ev, ev_timer *timer, int events) {
  (void)events;
  struct watcher_set *set = ev_userdata(ev);
  struct path_watcher *watched = CONTAINER_OF(timer, struct path_watcher, timer);
  /* If either fails, the next poll tries again. */
  inotify_start(ev, &set->inotify);
  listener_follow(&watched->listener, watched->path);
  struct stat found = look_at(watched->path);
  if (is_unchanged(&found, &watched->current)) return;
  watched->previous = watched->current;
  watched->current = found;
  batch_add(&set->batch, timer->data, EV_STAT);
}

int stat_start(struct watcher_set *set, struct watcher_spec spec, const char *path, double interval) {
  if (!(interval >= 0 && interval < INFINITY)) return fail_with("ev_stat_start", EINVAL);
  /* The working directory may change while it is watching. */
  char folder[PATH_MAX] = "";
  if (path[0] != '/' && !getcwd(folder, sizeof folder)) return fail("getcwd");
  inotify_start(set->ev, &set->inotify);
  size_t size = strlen(folder) + strlen(path) + 2;
  struct path_watcher *watched = calloc(1, sizeof *watched + size);
  if (!watched) return fail_with("calloc", ENOMEM);
  snprintf(watched->path, size, "%s%s%s", folder, folder[0] ? "/" : "", path);

  struct watcher *watcher;
  listener_add(&watched->listener, &set->inotify, (ev_watcher *)&watched->timer);
  int result = listener_follow(&watched->listener, watched->path);
  if (result == 0) result = watcher_claim(set, spec, &watcher);
  if (result < 0) {
    free_watched(watched);
    return result;
  }
  watcher->ev.large = watched;
  watcher_init(watcher, &kind, spec.priority);
  watched->previous = watched->current = look_at(watched->path);

  double period = interval == 0 ? DEFAULT_INTERVAL : interval < LEAST_INTERVAL ? LEAST_INTERVAL : interval;
  ev_set_cb(&watched->timer, on_doubt);
  ev_timer_set(&watched->timer, period, period);
  clock_update(&set->clock);
  ev_timer_start(set->ev, &watched->timer);
  clock_track(&set->clock, watcher);
  set->needs_repoll = true;
  return 0;
}

int stat_read(struct watcher_set *set, int32_t id, bool refresh, double *current_and_previous) {
  struct watcher *watcher = watcher_find(&set->table, id, &kind);
  if (!watcher) return fail_with("handle table", ESTALE);
  struct path_watcher *watched = watcher->ev.large;
  if (refresh) watched->current = look_at(watched->path);
  export_status(watched->current, current_and_previous);
  export_status(watched->previous, current_and_previous + EVINT_STAT_FIELDS);
  return 0;
}

int32_t evint_stat_path(const char *path, double *current) {
  export_status(look_at(path), current);
  return 0;
}
