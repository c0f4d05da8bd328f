/*
 * A loop as JavaScript holds it: a core with a handle, an owning context, and perhaps a thread.
 *
 * It advances one step at a time. Either the owning JavaScript thread takes the steps, or the loop's own
 * thread does. Every exported function gets at it through RETURN_WITH_LOOP().
 */
#pragma once
#include "context/context.h"
#include "loop/thread.h"

struct loop {
  struct loop_core core;
  struct loop_thread thread;
  struct context *context;
  struct dependent dependent;
  struct link own_slot;
  unsigned fork_epoch;
  bool is_locked; /* by the owner's call that is under way */
};

/*
 * The whole body of an exported function. It returns the result of `operation`, in which `loop` names the loop:
 *   1. loop_enter() finds the loop and locks it. It refuses a stale handle, and a loop whose libev has failed.
 *   2. `operation` runs, with libev guarded.
 *   3. loop_tell_thread() passes what has changed to the loop's thread, if that is waiting in the kernel.
 *   4. loop_leave() unlocks.
 */
#define RETURN_WITH_LOOP(handle, operation)              \
  struct loop *loop;                                     \
  int refusal = loop_enter((handle), &loop);             \
  if (refusal < 0) return refusal;                       \
  return loop_leave(loop, GUARDED(&loop->core.guard, ({  \
    int result = (operation);                            \
    if (loop->is_locked) loop_tell_thread(loop);         \
    result;                                              \
  })))

int loop_enter(int32_t handle, struct loop **loop);
void loop_tell_thread(struct loop *loop);

static inline int loop_leave(struct loop *loop, int result) {
  if (loop->is_locked) pthread_mutex_unlock(&loop->thread.mutex);
  return result;
}
