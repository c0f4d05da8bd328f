#include "loop/loop.h"

#include <stdlib.h>

#include "evint.h"
#include "loop/step.h"

static struct loop *loop_find(int32_t handle) {
  struct loop **payload = slot_find(handle, SLOT_LOOP);
  return payload ? *payload : NULL;
}

static void loop_close(struct dependent *dependent) {
  struct loop *loop = CONTAINER_OF(dependent, struct loop, dependent);
  /* A thread that was started before a fork() does not exist in the child. */
  if (loop->fork_epoch == fork_epoch) thread_join(&loop->thread);
  core_close(&loop->core);
  slot_close_only(&loop->own_slot);
  list_remove(&dependent->link);
  free(loop);
}

int32_t evint_loop_open(int32_t context_handle, int32_t flags) {
  FIND_OR_FAIL(context, context_find(context_handle));
  struct loop *loop = calloc(1, sizeof *loop);
  if (!loop) return fail_with("calloc", ENOMEM);
  loop->context = context;
  loop->fork_epoch = fork_epoch;
  thread_init(&loop->thread, &loop->core);
  list_init(&loop->own_slot);
  loop->dependent.close = loop_close;
  list_append(&context->dependents, &loop->dependent.link);

  int32_t result = core_open(&loop->core, (unsigned)flags);
  if (result == 0) result = slot_open(SLOT_LOOP, &loop, sizeof loop, &loop->own_slot);
  if (result < 0) loop_close(&loop->dependent);
  return result;
}

int32_t evint_loop_close(int32_t handle) {
  FIND_OR_FAIL(loop, loop_find(handle));
  loop_close(&loop->dependent);
  return 0;
}

static int renew(struct loop *loop) {
  loop->fork_epoch = fork_epoch;
  int result = core_renew(&loop->core);
  if (result == 0) result = thread_restart_after_fork(&loop->thread);
  if (result == 0) return 0;
  /* Closing the failed loop must not wait for the parent's thread. */
  loop->thread.started = false;
  guard_escape("fork", -result);
}

/* The child must not go on with the parent's descriptors, whether or not it thinks to call postFork(). */
static int leave_parent(struct loop *loop) {
  int result = guard_failure(&loop->core.guard);
  return result < 0 ? result : GUARDED(&loop->core.guard, renew(loop));
}

int loop_enter(int32_t handle, struct loop **entered) {
  FIND_OR_FAIL(loop, *entered = loop_find(handle));
  int result = loop->fork_epoch == fork_epoch ? 0 : leave_parent(loop);
  if (result < 0) return result;
  loop->is_locked = loop->thread.started;
  if (loop->is_locked) pthread_mutex_lock(&loop->thread.mutex);
  loop->thread.needs_step |= loop->core.watchers.needs_repoll;
  loop->core.watchers.needs_repoll = loop->core.watchers.clock.needs_arming = false;
  result = guard_failure(&loop->core.guard);
  return result < 0 ? loop_leave(loop, result) : 0;
}

/*
 * The loop's thread may be waiting in the kernel, for what was wanted before this call. A new descriptor needs
 * it to wake and poll anew. For an earlier time it is enough to set the timerfd that it is already waiting on.
 */
void loop_tell_thread(struct loop *loop) {
  if (!loop->thread.waiting) return;
  if (loop->core.watchers.clock.needs_arming) step_arm_clock(&loop->core);
  if (loop->core.watchers.needs_repoll) thread_wake(&loop->thread);
}
