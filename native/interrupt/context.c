#include "interrupt/context.h"

#include <linux/futex.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "evint.h"
#include "interrupt/eventpipe.h"
#include "interrupt/interrupt.h"

static pthread_key_t newest_context;
static int key_error;

static void context_close(struct context *context) {
  while (!list_empty(&context->dependents)) {
    struct dependent *dependent = CONTAINER_OF(context->dependents.next, struct dependent, link);
    dependent->close(dependent);
  }
  deadline_close(&context->deadline);
  interrupt_close_all(&context->inbox);
  late_bell_close(&context->inbox.late_bell);
  while (!list_empty(&context->pipes)) eventpipe_close(first_payload(&context->pipes));
  slot_close_only(&context->own_slot);
  free(context);
}

/* A terminated Worker runs no JavaScript, but its thread still runs the destructors of its keys. */
static void close_with_thread(void *newest) {
  for (struct context *context = newest, *older; context; context = older) {
    older = context->older;
    context_close(context);
  }
}

__attribute__((constructor)) static void create_key(void) {
  key_error = pthread_key_create(&newest_context, close_with_thread);
}

static int32_t context_init(struct context *context) {
  context->doorbell = eventpipe_open(EVENTPIPE_DOORBELL, &context->pipes);
  if (context->doorbell < 0) return context->doorbell;
  context->inbox.bell = evint_token(context->doorbell);
  int32_t handle = slot_open(SLOT_CONTEXT, &context, sizeof context, &context->own_slot);
  if (handle < 0) return handle;
  context->older = pthread_getspecific(newest_context);
  int error = pthread_setspecific(newest_context, context);
  return error ? fail_with("pthread_setspecific", error) : handle;
}

int32_t evint_context_open(void) {
  if (key_error) return fail_with("pthread_key_create", key_error);
  struct context *context = calloc(1, sizeof *context);
  if (!context) return fail_with("calloc", ENOMEM);
  inbox_init(&context->inbox);
  list_init(&context->dependents);
  list_init(&context->pipes);
  list_init(&context->own_slot);
  context->deadline.inbox = &context->inbox;
  int32_t handle = context_init(context);
  if (handle < 0) context_close(context);
  return handle;
}

void *evint_context_pending(int32_t handle) {
  struct context *context = context_find(handle);
  return context ? &context->inbox.pending : NULL;
}

int32_t evint_context_doorbell(int32_t handle) {
  FIND_OR_FAIL(context, context_find(handle));
  return evint_pipe_fd(context->doorbell, 0);
}

int32_t evint_context_answer(int32_t handle) {
  FIND_OR_FAIL(context, context_find(handle));
  atomic_store(&context->inbox.rung, false);
  return 0;
}

int32_t evint_context_notify(int32_t handle) {
  FIND_OR_FAIL(context, context_find(handle));
  inbox_notify(&context->inbox);
  return 0;
}

static int32_t next_raised(struct inbox *inbox) {
  struct letter *letter = inbox_next(inbox);
  if (!letter) return -ENOENT;
  int32_t handle = slot_of(CONTAINER_OF(letter, struct interrupt, letter))->index;
  return list_empty(&inbox->gathered) ? handle : handle | EVINT_MORE_RAISED;
}

int32_t evint_context_collect(int32_t handle) {
  FIND_OR_FAIL(context, context_find(handle));
  atomic_store(&context->inbox.pending, 0);
  inbox_gather(&context->inbox);
  return next_raised(&context->inbox);
}

int32_t evint_context_next(int32_t handle) {
  FIND_OR_FAIL(context, context_find(handle));
  return next_raised(&context->inbox);
}

int32_t evint_context_set_deadline(int32_t handle, double at) {
  FIND_OR_FAIL(context, context_find(handle));
  return deadline_set(&context->deadline, at / 1e3);
}

int32_t evint_context_sleep(int32_t handle, double ms) {
  FIND_OR_FAIL(context, context_find(handle));
  /* The default slack of 50 microseconds would swamp a short sleep. */
  int slack = prctl(PR_GET_TIMERSLACK, 0UL, 0UL, 0UL, 0UL);
  if (slack > 0) prctl(PR_SET_TIMERSLACK, 1UL, 0UL, 0UL, 0UL);
  struct timespec timeout = to_timespec(ms / 1e3);
  atomic_store(&context->inbox.sleeper, SLEEPER_ON_FUTEX);
  syscall(SYS_futex, &context->inbox.pending, FUTEX_WAIT_PRIVATE, 0L, &timeout, NULL, 0L);
  atomic_store(&context->inbox.sleeper, 0);
  if (slack > 0) prctl(PR_SET_TIMERSLACK, (unsigned long)slack, 0UL, 0UL, 0UL);
  return 0;
}
