#include <fcntl.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "loop/loop.h"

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

int __wrap_lstat(const char *path, struct stat *status) {
  long result = syscall(SYS_newfstatat, (long)AT_FDCWD, path, status, (long)AT_SYMLINK_NOFOLLOW, 0L, 0L);
  if (result == 0) mix_nanoseconds(status);
  return (int)result;
}

/* What a libev that was compiled against glibc 2.32 or older calls instead. */
int __wrap___lxstat(int version, const char *path, struct stat *status) {
  (void)version;
  return __wrap_lstat(path, status);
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

static void stop(struct loop *loop, struct watcher *watcher) { ev_stat_stop(loop->ev, watcher->ev.large); }

static void release(struct watcher *watcher) { free(watcher->ev.large); }

/* Its polling has to wake an embedding loop too. */
static double due(const struct watcher *watcher) {
  const ev_stat *ev = watcher->ev.large;
  return ev->timer.active ? ev->timer.at : INFINITY;
}

static const struct watcher_kind kind = {
    .stop = stop, .release = release, .due = due, .clock = CLOCK_MONOTONIC, .is_large = true};

static void on_change(struct ev_loop *ev, ev_stat *changed, int events) {
  struct loop *loop = ev_userdata(ev);
  batch_note(loop, changed->data, events);
  due_heap_track(&loop->clock.monotonic, changed->data);
}

/* Has libev compare the file now, as it does when it polls. */
static void recheck(struct loop *loop, struct watcher *watcher) {
  ev_stat *ev = watcher->ev.large;
  ev_invoke(loop->ev, &ev->timer, EV_TIMER);
  ev_invoke_pending(loop->ev);
  due_heap_track(&loop->clock.monotonic, watcher);
}

void stat_recheck_all(struct loop *loop) {
  loop->has_new_inotify = false;
  for (int32_t id = 0; id < loop->watcher_count; id++) {
    struct watcher *watcher = watcher_find(loop, id, &kind);
    if (watcher) recheck(loop, watcher);
  }
}

int __real_inotify_init1(int flags);

/* In a rebuild libev drops the old descriptor, with the events that it held. */
int __wrap_inotify_init1(int flags) {
  guarded_loop()->has_new_inotify = true;
  return __real_inotify_init1(flags);
}

static int start(struct loop *loop, const struct request *request) {
  if (!(request->interval >= 0 && request->interval < INFINITY)) return fail_with("ev_stat_start", EINVAL);
  /* libev has inotify tell it of a new file only if the path names the folder. */
  char folder[PATH_MAX] = "";
  if (request->path[0] != '/' && !getcwd(folder, sizeof folder)) return fail("getcwd");
  size_t size = strlen(folder) + strlen(request->path) + 2;
  struct path_watcher *watched = calloc(1, sizeof *watched + size);
  if (!watched) return fail_with("calloc", ENOMEM);
  snprintf(watched->path, size, "%s%s%s", folder, folder[0] ? "/" : "", request->path);

  struct watcher *watcher;
  int result = watcher_claim(loop, request, &watcher);
  if (result < 0) {
    free(watched);
    return result;
  }
  watcher->ev.large = watched;
  watcher_prepare(watcher, &watched->ev, &kind, request->priority);
  ev_set_cb(&watched->ev, on_change);
  ev_stat_set(&watched->ev, watched->path, request->interval);
  clock_update(loop);
  ev_stat_start(loop->ev, &watched->ev);
  watched->ev.prev = watched->ev.attr;
  /* libev has looked at the file before it asked inotify. */
  recheck(loop, watcher);
  thread_wake(loop);
  return 0;
}

int32_t evint_stat_start(int32_t loop, int32_t id, int32_t priority, const char *path, double interval) {
  struct request request = {.id = id, .priority = priority, .path = path, .interval = interval / 1e3};
  return loop_call(loop, start, &request);
}

static int read_status(struct loop *loop, const struct request *request) {
  FIND_OR_FAIL(watcher, watcher_find(loop, request->id, &kind));
  ev_stat *ev = watcher->ev.large;
  if (request->number) ev_stat_stat(loop->ev, ev);
  export_status(ev->attr, request->buffer);
  export_status(ev->prev, (double *)request->buffer + EVINT_STAT_FIELDS);
  return 0;
}

int32_t evint_stat_read(int32_t loop, int32_t id, int32_t refresh, double *current_and_previous) {
  return loop_call(loop, read_status, &(struct request){.id = id, .number = refresh, .buffer = current_and_previous});
}

int32_t evint_stat_path(const char *path, double *current) {
  ev_stat unstarted = {.path = path};
  ev_stat_stat(NULL, &unstarted);
  export_status(unstarted.attr, current);
  return 0;
}
