#include "context/context.h"

#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "base/futex.h"
#include "context/consumer.h"
#include "evint.h"
#include "interrupt/eventpipe.h"

static pthread_key_t newest_context;
static int key_error;

static void context_close(struct context *context) {
  while (!list_empty(&context->dependents)) {
    struct dependent *dependent = CONTAINER_OF(context->dependents.next, struct dependent, link);
    dependent->close(dependent);
  }
  deadline_close(&context->deadline);
  consumer_close_all(&context->queue);
  while (!list_empty(&context->pipes)) eventpipe_close(first_payload(&context->pipes));
  slot_close_only(&context->own_slot);
  free(context);
}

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
  context->wakeup = eventpipe_open(EVENTPIPE_SOCKET, &context->pipes);
  if (context->wakeup < 0) return context->wakeup;
  context->queue.wakeup = evint_token(context->wakeup);
  context->deadline.wakeup_fd = evint_pipe_fd(context->wakeup, 1);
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
  queue_init(&context->queue);
  list_init(&context->dependents);
  list_init(&context->pipes);
  list_init(&context->own_slot);
  context->deadline.queue = &context->queue;
  int32_t handle = context_init(context);
  if (handle < 0) context_close(context);
  return handle;
}

void evint_context_close_all(void) {
  void *newest = key_error ? NULL : pthread_getspecific(newest_context);
  if (newest && pthread_setspecific(newest_context, NULL) == 0) close_with_thread(newest);
}

void *evint_context_pending(int32_t handle) {
  struct context *context = context_find(handle);
  return context ? &context->queue.pending : NULL;
}

int32_t evint_context_wakeup_fd(int32_t handle) {
  FIND_OR_FAIL(context, context_find(handle));
  return evint_pipe_fd(context->wakeup, 0);
}

int32_t evint_context_acknowledge(int32_t handle) {
  FIND_OR_FAIL(context, context_find(handle));
  queue_acknowledge(&context->queue);
  return 0;
}

int32_t evint_context_notify(int32_t handle) {
  FIND_OR_FAIL(context, context_find(handle));
  queue_notify(&context->queue);
  return 0;
}

static int32_t next_raised(struct raise_queue *queue) {
  struct queue_node *node = queue_pop(queue);
  if (!node) return -ENOENT;
  int32_t handle = slot_of(CONTAINER_OF(node, struct interrupt, node))->index;
  return list_empty(&queue->gathered) ? handle : handle | EVINT_MORE_RAISED;
}

int32_t evint_context_collect(int32_t handle) {
  FIND_OR_FAIL(context, context_find(handle));
  atomic_store(&context->queue.pending, 0);
  queue_gather(&context->queue);
  return next_raised(&context->queue);
}

int32_t evint_context_next(int32_t handle) {
  FIND_OR_FAIL(context, context_find(handle));
  return next_raised(&context->queue);
}

int32_t evint_context_set_deadline(int32_t handle, double at) {
  FIND_OR_FAIL(context, context_find(handle));
  return deadline_set(&context->deadline, at / 1e3);
}

int32_t evint_context_set_limit(int32_t handle, double at) {
  FIND_OR_FAIL(context, context_find(handle));
  return deadline_set_limit(&context->deadline, at / 1e3);
}

int32_t evint_context_sleep(int32_t handle, double ms) {
  FIND_OR_FAIL(context, context_find(handle));
  /* The default slack of 50 microseconds would swamp a short sleep. */
  int slack = prctl(PR_GET_TIMERSLACK, 0UL, 0UL, 0UL, 0UL);
  if (slack > 0) prctl(PR_SET_TIMERSLACK, 1UL, 0UL, 0UL, 0UL);
  atomic_store(&context->queue.waiter, WAITER_ON_FUTEX);
  futex_wait(&context->queue.pending, 0, ms / 1e3);
  atomic_store(&context->queue.waiter, 0);
  if (slack > 0) prctl(PR_SET_TIMERSLACK, (unsigned long)slack, 0UL, 0UL, 0UL);
  return 0;
}

int32_t evint_interrupt_open(int32_t handle) {
  FIND_OR_FAIL(context, context_find(handle));
  return interrupt_open(&context->queue);
}

int32_t evint_pipe_open(int32_t handle, int32_t use_eventfd) {
  FIND_OR_FAIL(context, context_find(handle));
  return eventpipe_open(use_eventfd ? EVENTPIPE_EVENTFD : EVENTPIPE_PIPE, &context->pipes);
}

int32_t evint_pipe_borrow(int32_t handle, int32_t read_fd, int32_t write_fd) {
  FIND_OR_FAIL(context, context_find(handle));
  return eventpipe_borrow(read_fd, write_fd, &context->pipes);
}
