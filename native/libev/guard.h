/*
 * Debian builds libev with its assertions, and libev aborts when memory or a system call fails. What is
 * known to trip it is refused or repaired before it gets there. For the rest, every call into libev is
 * made under GUARDED(), and each way out that would end the process jumps back there instead.
 *
 * libev is then half-way through something, so that loop is never run again. Its memory is tracked here,
 * because ev_loop_destroy() cannot be trusted with the pointers of such a loop.
 */
#pragma once
#include <setjmp.h>

#include "base/list.h"
#include "base/system.h"

/* One for each loop. */
struct guard {
  int failure; /* an errno, once libev has failed */
  const char *failed_call;
  struct link blocks; /* all that libev has allocated */
};

/* One for each call into libev, on the stack of the thread that makes it. */
struct guard_frame {
  struct guard *guard;
  jmp_buf escape;
};

/* Evaluates the int expression `operation`. If libev fails inside it, the result is that failure instead. */
#define GUARDED(guard, operation)                              \
  ({                                                           \
    struct guard_frame frame;                                  \
    int outcome;                                               \
    guard_enter(&frame, (guard));                              \
    if (_setjmp(frame.escape)) outcome = guard_leave_failed(); \
    else outcome = guard_leave(operation);                     \
    outcome;                                                   \
  })

/* Every call into a loop passes through these two, so they are inline. */
extern THREAD_LOCAL struct guard_frame *current_frame;

static inline void guard_enter(struct guard_frame *frame, struct guard *guard) {
  frame->guard = guard;
  current_frame = frame;
}

static inline int guard_leave(int result) {
  current_frame = NULL;
  return result;
}

int guard_leave_failed(void);

/* The failure as a result, or 0 if libev has not failed. */
int guard_failure(const struct guard *guard);

/* The guard that this thread is under. There must be one. */
struct guard *guard_current(void);

/* Marks the current guard's loop as failed, and jumps out of its GUARDED(). */
_Noreturn void guard_escape(const char *call, int error);

/* Jumps out too if the loop has failed on another thread, while this one was waiting. */
void guard_escape_if_failed(void);

/* Frees whatever libev has not. */
void guard_free_blocks(struct guard *guard);
