#include "loop/loop.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "interrupt/eventpipe.h"

#define HONOURED_FLAGS (EVBACKEND_MASK | EVFLAG_FORKCHECK | EVFLAG_NOINOTIFY | EVFLAG_NOTIMERFD)

static struct loop *loop_find(int32_t handle) {
  struct loop **payload = slot_find(handle, SLOT_LOOP);
  return payload ? *payload : NULL;
}

/* Left to libev, LIBEV_FLAGS would replace all flags, and could ask for a signalfd. */
static unsigned choose_flags(unsigned wanted) {
  const char *text = wanted & EVBACKEND_MASK ? NULL : secure_getenv("LIBEV_FLAGS");
  return ((wanted | (text ? (unsigned)atoi(text) : 0)) & HONOURED_FLAGS) | EVFLAG_NOENV;
}

static int start_libev(struct loop *loop, const struct request *request) {
  unsigned flags = choose_flags((unsigned)request->number);
  loop->check_for_forks = flags & EVFLAG_FORKCHECK;
  errno = ENOSYS;
  loop->ev = ev_loop_new(flags);
  /* When it cannot have an epoll descriptor, libev quietly settles for poll. */
  if (loop->backend_epoch && loop->backend_fd < 0) {
    return fail_with((flags & EVBACKEND_MASK) == EVBACKEND_IOURING ? "io_uring_setup" : "epoll_create1", -loop->backend_fd);
  }
  /* EBADF comes from libev closing a descriptor that it failed to open. */
  if (!loop->ev) return fail_with("ev_loop_new", errno == EBADF ? EMFILE : errno);
  ev_set_userdata(loop->ev, loop);

  int32_t bell = eventpipe_open(EVENTPIPE_EVENTFD, &loop->own_bell);
  if (bell < 0) return bell;
  loop->inbox.bell = evint_token(bell);
  bell_start(loop, evint_pipe_fd(bell, 0));
  return clock_open(loop);
}

static int stop_libev(struct loop *loop, const struct request *request) {
  (void)request;
  /* Taking down a ring writes to libev's tables, whose sizes are wrong once it has failed to grow one. */
  bool is_damaged = loop->ev && is_on_ring(loop) && loop->failure && strcmp(loop->failed_call, "realloc") == 0;
  if (loop->ev && !is_damaged) ev_loop_destroy(loop->ev);
  else if (loop->failure && loop->backend_fd >= 0) close(loop->backend_fd);
  return 0;
}

static void loop_close(struct dependent *dependent) {
  struct loop *loop = CONTAINER_OF(dependent, struct loop, dependent);
  thread_close(loop);
  guarded(loop, stop_libev, NULL);
  guard_free_blocks(loop);
  watchers_free(loop);
  interrupt_close_all(&loop->inbox);
  if (!list_empty(&loop->own_bell)) eventpipe_close(first_payload(&loop->own_bell));
  if (loop->clock.io.fd >= 0) close(loop->clock.io.fd);
  slot_close_only(&loop->own_slot);
  list_remove(&dependent->link);
  free(loop->clock.monotonic.entries);
  free(loop->clock.wall.entries);
  free(loop->batch.entries);
  free(loop);
}

int32_t evint_loop_open(int32_t context_handle, int32_t flags) {
  FIND_OR_FAIL(context, context_find(context_handle));
  struct loop *loop = calloc(1, sizeof *loop);
  if (!loop) return fail_with("calloc", ENOMEM);
  loop->context = context;
  loop->fork_epoch = fork_epoch;
  loop->backend_fd = loop->clock.io.fd = -1;
  inbox_init(&loop->inbox);
  thread_init(loop);
  list_init(&loop->audit.watchers);
  list_init(&loop->own_slot);
  list_init(&loop->own_bell);
  list_init(&loop->libev_blocks);
  loop->dependent.close = loop_close;
  list_append(&context->dependents, &loop->dependent.link);

  int32_t result = guarded(loop, start_libev, &(struct request){.number = flags});
  if (result == 0) result = slot_open(SLOT_LOOP, &loop, sizeof loop, &loop->own_slot);
  if (result < 0) loop_close(&loop->dependent);
  return result;
}

int32_t evint_loop_close(int32_t handle) {
  FIND_OR_FAIL(loop, loop_find(handle));
  loop_close(&loop->dependent);
  return 0;
}

void loop_rebuild(struct loop *loop) {
  ev_loop_fork(loop->ev);
  /* Every descriptor is about to be submitted anew. */
  loop->audit.due = 0;
}

/* The child must not go on with the parent's descriptors, whether or not it thinks to call postFork(). */
static int leave_parent(struct loop *loop, const struct request *request) {
  (void)request;
  loop->fork_epoch = fork_epoch;
  loop->forked |= loop->check_for_forks;
  loop_rebuild(loop);
  int result = eventpipe_renew(first_payload(&loop->own_bell));
  if (result == 0) result = clock_renew(loop);
  if (result == 0) result = io_renew_after_fork(loop);
  eventpipe_signal(loop->inbox.bell);
  if (result == 0) result = thread_recover_from_fork(loop);
  if (result < 0) guard_escape("fork", -result);
  return 0;
}

static int call_unless_failed(struct loop *loop, loop_operation operation, const struct request *request) {
  return loop->failure ? fail_with(loop->failed_call, loop->failure) : guarded(loop, operation, request);
}

int32_t loop_call(int32_t handle, loop_operation operation, const struct request *request) {
  FIND_OR_FAIL(loop, loop_find(handle));
  if (loop->fork_epoch != fork_epoch) {
    int result = call_unless_failed(loop, leave_parent, NULL);
    if (result < 0) return result;
  }
  bool shared = loop->thread.started;
  if (shared) pthread_mutex_lock(&loop->thread.mutex);
  int result = call_unless_failed(loop, operation, request);
  if (shared) pthread_mutex_unlock(&loop->thread.mutex);
  return result;
}
