#include "libev/guard.h"

#include <errno.h>
#include <ev.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

THREAD_LOCAL struct guard_frame *current_frame;

int guard_failure(const struct guard *guard) {
  return guard->failure ? fail_with(guard->failed_call, guard->failure) : 0;
}

int guard_leave_failed(void) { return guard_leave(guard_failure(current_frame->guard)); }

struct guard *guard_current(void) { return current_frame->guard; }

_Noreturn void guard_escape(const char *call, int error) {
  current_frame->guard->failure = error;
  current_frame->guard->failed_call = call;
  _longjmp(current_frame->escape, 1);
}

void guard_escape_if_failed(void) {
  if (current_frame->guard->failure) _longjmp(current_frame->escape, 1);
}

/* Each block begins with a link. After a failure libev's own frees are ignored, as its pointers may be stale. */
static void *reallocate(void *pointer, long size) {
  struct guard *guard = current_frame->guard;
  if (size == 0 && (!pointer || guard->failure)) return NULL;
  struct link *block = pointer ? (struct link *)pointer - 1 : NULL;
  if (block) list_remove(block);
  if (size == 0) {
    free(block);
    return NULL;
  }
  struct link *resized = size > 0 ? realloc(block, sizeof *block + (size_t)size) : NULL;
  if (resized || block) list_append(&guard->blocks, resized ? resized : block);
  if (!resized) guard_escape("realloc", ENOMEM);
  return resized + 1;
}

void guard_free_blocks(struct guard *guard) {
  for (struct link *block = guard->blocks.next, *next; block != &guard->blocks; block = next) {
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
