#include "loop/core.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#define HONOURED_FLAGS (EVBACKEND_MASK | EVFLAG_FORKCHECK | EVFLAG_NOINOTIFY | EVFLAG_NOTIMERFD)

/* Left to libev, LIBEV_FLAGS would replace all flags, and could ask for a signalfd. */
static unsigned choose_flags(unsigned wanted) {
  const char *text = wanted & EVBACKEND_MASK ? NULL : secure_getenv("LIBEV_FLAGS");
  return ((wanted | (text ? (unsigned)atoi(text) : 0)) & HONOURED_FLAGS) | EVFLAG_NOENV;
}

static int start_libev(struct loop_core *core, unsigned flags) {
  core->checks_for_forks = flags & EVFLAG_FORKCHECK;
  core->watchers.inotify.is_wanted = !(flags & EVFLAG_NOINOTIFY);
  errno = ENOSYS;
  struct ev_loop *ev = core->watchers.ev = ev_loop_new(flags);
  /* When it cannot have an epoll descriptor, libev quietly settles for poll. */
  if (core->backend.epoch && core->backend.fd < 0) {
    bool wanted_ring = (flags & EVBACKEND_MASK) == EVBACKEND_IOURING;
    return fail_with(wanted_ring ? "io_uring_setup" : "epoll_create1", -core->backend.fd);
  }
  /* EBADF comes from libev closing a descriptor that it failed to open. */
  if (!ev) return fail_with("ev_loop_new", errno == EBADF ? EMFILE : errno);
  ev_set_userdata(ev, &core->watchers);
  int result = async_queue_open(&core->async, ev);
  return result < 0 ? result : clock_open(&core->watchers.clock, ev);
}

int core_open(struct loop_core *core, unsigned flags) {
  core->backend.fd = core->watchers.clock.io.fd = -1;
  core->watchers.batch.table = &core->watchers.table;
  list_init(&core->guard.blocks);
  list_init(&core->io.list);
  async_queue_init(&core->async);
  inotify_init_closed(&core->watchers.inotify);
  return GUARDED(&core->guard, start_libev(core, choose_flags(flags)));
}

static int stop_libev(struct loop_core *core) {
  struct ev_loop *ev = core->watchers.ev;
  const struct guard *guard = &core->guard;
  /* Taking down a ring writes to libev's tables, whose sizes are wrong once it has failed to grow one. */
  bool is_damaged = ev && core_is_on_ring(core) && guard->failure && strcmp(guard->failed_call, "realloc") == 0;
  if (ev && !is_damaged) ev_loop_destroy(ev);
  else if (guard->failure && core->backend.fd >= 0) close(core->backend.fd);
  return 0;
}

void core_close(struct loop_core *core) {
  GUARDED(&core->guard, stop_libev(core));
  guard_free_blocks(&core->guard);
  inotify_close(&core->watchers.inotify);
  watcher_table_free(&core->watchers.table);
  async_queue_close(&core->async);
  clock_close(&core->watchers.clock);
  free(core->watchers.batch.entries);
  free(core->watchers.files.by_number);
}

void core_rebuild(struct loop_core *core) {
  ev_loop_fork(core->watchers.ev);
  core->wants_rebuild = true;
  files_forget_epoll(&core->watchers.files);
  /* libev is about to submit every descriptor anew, and must not meet a closed one. */
  core->io.audit_due = 0;
}

int core_renew(struct loop_core *core) {
  core->has_forked |= core->checks_for_forks;
  core_rebuild(core);
  int result = async_queue_renew(&core->async);
  if (result == 0) result = clock_renew(&core->watchers.clock);
  if (result == 0) result = inotify_renew(&core->watchers.inotify);
  return result < 0 ? result : io_renew(&core->io);
}
