/*
 * The hand-over is sequentially consistent, on purpose. A sender stores and then looks whether the
 * consumer needs waking; the consumer says that it does and then looks for stores. Under any weaker
 * order both could miss the other.
 *
 * That order binds only other sequentially consistent accesses, and JavaScript reads an interrupt's value
 * and blocks with plain loads. arm64 lets those overtake an earlier store, so queue_pop() needs a fence.
 */
#include "interrupt/queue.h"

#include "base/futex.h"
#include "interrupt/eventpipe.h"

void queue_init(struct raise_queue *queue) {
  list_init(&queue->gathered);
  list_init(&queue->interrupts);
}

static void wake_waiter(struct raise_queue *queue) {
  uint64_t waiter = atomic_exchange(&queue->waiter, 0);
  if (waiter == WAITER_ON_FUTEX) futex_wake_all(&queue->pending);
  else eventpipe_signal(waiter);
}

void queue_wake_event_loop(struct raise_queue *queue) {
  if (!atomic_load(&queue->wakeup_sent) && !atomic_exchange(&queue->wakeup_sent, true)) eventpipe_signal(queue->wakeup);
}

void queue_notify(struct raise_queue *queue) {
  atomic_store(&queue->pending, 1);
  if (atomic_load(&queue->waiter)) wake_waiter(queue);
  queue_wake_event_loop(queue);
}

void queue_push(struct raise_queue *queue, struct queue_node *node) {
  if (atomic_load(&node->queued) || atomic_exchange(&node->queued, true)) return;
  struct link *newest = atomic_load(&queue->newest);
  do node->link.next = newest;
  while (!atomic_compare_exchange_weak(&queue->newest, &newest, &node->link));
  queue_notify(queue);
}

void queue_acknowledge(struct raise_queue *queue) { atomic_store(&queue->wakeup_sent, false); }

void queue_gather(struct raise_queue *queue) {
  struct link *last_gathered = queue->gathered.previous;
  for (struct link *link = atomic_exchange(&queue->newest, NULL), *older; link; link = older) {
    older = link->next;
    list_insert_after(last_gathered, link);
  }
}

struct queue_node *queue_pop(struct raise_queue *queue) {
  if (list_empty(&queue->gathered)) return NULL;
  struct queue_node *node = CONTAINER_OF(queue->gathered.next, struct queue_node, link);
  list_remove(&node->link);
  atomic_store_explicit(&node->queued, false, memory_order_release);
  atomic_thread_fence(memory_order_seq_cst);
  return node;
}

void queue_remove(struct raise_queue *queue, struct queue_node *node) {
  if (!atomic_load(&node->queued)) return;
  queue_gather(queue);
  list_remove(&node->link);
}

void queue_reset(struct raise_queue *queue) {
  atomic_store(&queue->newest, NULL);
  list_init(&queue->gathered);
  queue_acknowledge(queue);
}

/* The wakeup descriptor is still shared with the parent, so nothing is written to it. */
void queue_restore(struct raise_queue *queue, struct queue_node *node) {
  atomic_store(&node->queued, true);
  list_append(&queue->gathered, &node->link);
  atomic_store(&queue->pending, 1);
}
