/*
 * Debian builds libev with its assertions, and libev aborts when memory or a system call fails. What is
 * known to trip it is refused or repaired before it gets there. For the rest, every call into libev is
 * made under guarded(), and each way out that would end the process jumps back there instead.
 *
 * libev is then half-way through something, so that loop is never run again. Its memory is tracked here,
 * because ev_loop_destroy() cannot be trusted with the pointers of such a loop.
 */
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "loop/loop.h"

static THREAD_LOCAL struct guard {
  struct loop *loop;
  jmp_buf escape;
} *current;

struct loop *guarded_loop(void) { return current ? current->loop : NULL; }

_Noreturn void guard_escape(const char *call, int error) {
  current->loop->failure = error;
  current->loop->failed_call = call;
  _longjmp(current->escape, 1);
}

int guarded(struct loop *loop, loop_operation operation, const struct request *request) {
  struct guard guard;
  guard.loop = loop;
  if (_setjmp(guard.escape)) {
    current = NULL;
    return fail_with(loop->failed_call, loop->failure);
  }
  current = &guard;
  int result = operation(loop, request);
  current = NULL;
  return result;
}

static void *reallocate(void *pointer, long size) {
  struct loop *loop = current->loop;
  if (size == 0 && (!pointer || loop->failure)) return NULL;
  struct link *block = pointer ? (struct link *)pointer - 1 : NULL;
  if (block) list_remove(block);
  if (size == 0) {
    free(block);
    return NULL;
  }
  struct link *resized = size > 0 ? realloc(block, sizeof *block + (size_t)size) : NULL;
  if (resized || block) list_append(&loop->libev_blocks, resized ? resized : block);
  if (!resized) guard_escape("realloc", ENOMEM);
  return resized + 1;
}

void guard_free_blocks(struct loop *loop) {
  for (struct link *block = loop->libev_blocks.next, *next; block != &loop->libev_blocks; block = next) {
    next = block->next;
    free(block);
  }
}

static void on_system_error(const char *message) {
  const char prefix[] = "(libev) ";
  guard_escape(strncmp(message, prefix, sizeof prefix - 1) ? message : message + sizeof prefix - 1, errno);
}

_Noreturn void __wrap_abort(void) { guard_escape("libev", ENOTRECOVERABLE); }

_Noreturn void __wrap___assert_fail(const char *assertion, const char *file, unsigned line, const char *function) {
  (void)assertion, (void)file, (void)line;
  guard_escape(function, ENOTRECOVERABLE);
}

/* libev.a is not position-independent on x86-64, so it can reach only a `stderr` in this library. */
FILE *__wrap_stderr;
extern __attribute__((visibility("default"))) FILE *__real_stderr;

__attribute__((constructor)) static void contain_libev(void) {
  __wrap_stderr = __real_stderr;
  ev_set_allocator(reallocate);
  ev_set_syserr_cb(on_system_error);
}
