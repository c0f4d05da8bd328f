#include "watcher/stat.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/statfs.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "base/system.h"
#include "base/unwrapped.h"
#include "evint.h"

/* Seconds between polls, for an interval of 0. */
#define DEFAULT_INTERVAL 5.0

struct path_watcher {
  ev_stat ev;
  char path[]; /* libev keeps only a pointer */
};

/*
 * libev compares whole seconds, and so misses a rewrite within one. Mixing the nanoseconds into the top
 * of the seconds makes it see them. Mixing again undoes it.
 */
static void mix_nanoseconds(struct stat *status) {
  struct timespec *times[] = {&status->st_atim, &status->st_mtim, &status->st_ctim};
  for (int i = 0; i < 3; i++) times[i]->tv_sec ^= (time_t)((uint64_t)times[i]->tv_nsec << 34);
}

/* The linker sends libev's lstat() here. */
int __wrap_lstat(const char *path, struct stat *status) {
  long result = __real_syscall(SYS_newfstatat, (long)AT_FDCWD, path, status, (long)AT_SYMLINK_NOFOLLOW, 0L, 0L);
  if (result == 0) mix_nanoseconds(status);
  return (int)result;
}

/* What a libev that was compiled against glibc 2.32 or older calls instead. */
int __wrap___lxstat(int version, const char *path, struct stat *status) {
  (void)version;
  return __wrap_lstat(path, status);
}

/*
 * libev stops polling on a file system that it knows. But inotify follows the file and not the path, so only a
 * poll notices that a folder or link further up has been replaced. Hence libev gets to know no file system.
 */
int __wrap_statfs(const char *path, struct statfs *status) {
  (void)path, (void)status;
  errno = ENOSYS;
  return -1;
}

static double to_ms(struct timespec time) { return (double)time.tv_sec * 1e3 + (double)time.tv_nsec / 1e6; }

static void export_status(struct stat status, double *out) {
  mix_nanoseconds(&status);
  const double fields[EVINT_STAT_FIELDS] = {
      (double)status.st_dev,  (double)status.st_ino,  status.st_mode,        (double)status.st_nlink,
      status.st_uid,          status.st_gid,          (double)status.st_rdev, (double)status.st_size,
      to_ms(status.st_atim), to_ms(status.st_mtim), to_ms(status.st_ctim),
  };
  memcpy(out, fields, sizeof fields);
}

static void stop(struct ev_loop *ev, struct watcher *watcher) { ev_stat_stop(ev, watcher->ev.large); }

static void release(struct watcher *watcher) { free(watcher->ev.large); }

/* An outer loop sees only this one's descriptors, so the timerfd must also fire for libev's polling of the path. */
static double due(const struct watcher *watcher) {
  const ev_stat *ev = watcher->ev.large;
  return ev->timer.active ? ev->timer.at : INFINITY;
}

static const struct watcher_kind kind = {
    .stop = stop, .release = release, .due = due, .clock = CLOCK_MONOTONIC, .is_large = true};

static void on_change(struct ev_loop *ev, ev_stat *changed, int events) {
  struct watcher_set *set = ev_userdata(ev);
  batch_add(&set->batch, changed->data, events);
  due_heap_track(&set->clock.monotonic, changed->data);
}

/* Has libev compare the file now, as it does when it polls. */
static void recheck(struct watcher_set *set, struct watcher *watcher) {
  ev_stat *ev = watcher->ev.large;
  ev_invoke(set->ev, &ev->timer, EV_TIMER);
  ev_invoke_pending(set->ev);
  due_heap_track(&set->clock.monotonic, watcher);
}

void stat_recheck_all(struct watcher_set *set) {
  for (int32_t id = 0; id < set->table.size; id++) {
    struct watcher *watcher = watcher_find(&set->table, id, &kind);
    if (watcher) recheck(set, watcher);
  }
}

int stat_start(struct watcher_set *set, struct watcher_spec spec, const char *path, double interval) {
  if (!(interval >= 0 && interval < INFINITY)) return fail_with("ev_stat_start", EINVAL);
  /* To hear of a new file, libev watches its folder, and it finds that only in an absolute path. */
  char folder[PATH_MAX] = "";
  if (path[0] != '/' && !getcwd(folder, sizeof folder)) return fail("getcwd");
  size_t size = strlen(folder) + strlen(path) + 2;
  struct path_watcher *watched = calloc(1, sizeof *watched + size);
  if (!watched) return fail_with("calloc", ENOMEM);
  snprintf(watched->path, size, "%s%s%s", folder, folder[0] ? "/" : "", path);

  struct watcher *watcher;
  int result = watcher_claim(set, spec, &watcher);
  if (result < 0) {
    free(watched);
    return result;
  }
  watcher->ev.large = watched;
  watcher_init(watcher, &kind, spec.priority);
  ev_set_cb(&watched->ev, on_change);
  ev_stat_set(&watched->ev, watched->path, interval ? interval : DEFAULT_INTERVAL);
  clock_update(&set->clock);
  ev_stat_start(set->ev, &watched->ev);
  watched->ev.prev = watched->ev.attr;
  /* libev looks at the file first and asks inotify afterwards, so a change in between would be missed. */
  recheck(set, watcher);
  set->needs_repoll = true;
  return 0;
}

int stat_read(struct watcher_set *set, int32_t id, bool refresh, double *current_and_previous) {
  struct watcher *watcher = watcher_find(&set->table, id, &kind);
  if (!watcher) return fail_with("handle table", ESTALE);
  ev_stat *ev = watcher->ev.large;
  if (refresh) ev_stat_stat(set->ev, ev);
  export_status(ev->attr, current_and_previous);
  export_status(ev->prev, current_and_previous + EVINT_STAT_FIELDS);
  return 0;
}

int32_t evint_stat_path(const char *path, double *current) {
  ev_stat unstarted = {.path = path};
  ev_stat_stat(NULL, &unstarted);
  export_status(unstarted.attr, current);
  return 0;
}
