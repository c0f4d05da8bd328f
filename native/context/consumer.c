#include "context/consumer.h"

#include "evint.h"
#include "interrupt/eventpipe.h"
#include "signal/subscription.h"

static int32_t take(struct interrupt *interrupt) {
  int32_t value = interrupt_take(interrupt);
  if (value && atomic_load(&interrupt->options) & EVINT_OPTION_HYSTERESIS) subscriptions_unmute(interrupt);
  return value;
}

int32_t evint_interrupt_take(int32_t handle) {
  struct interrupt *interrupt = interrupt_find(handle);
  return interrupt ? take(interrupt) : 0;
}

int32_t evint_interrupt_take_signal(int32_t handle) {
  struct interrupt *interrupt = interrupt_find(handle);
  /* interrupt_take() prefers signals to a plain value. */
  return interrupt && atomic_load(&interrupt->signals) ? take(interrupt) : 0;
}

int32_t evint_interrupt_configure(int32_t handle, int32_t options, int32_t pipe_handle) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  struct eventpipe *pipe = slot_find(pipe_handle, SLOT_EVENTPIPE);
  interrupt_configure(interrupt, options, pipe ? slot_token(pipe) : 0);
  subscriptions_set_hysteresis(interrupt, options & EVINT_OPTION_HYSTERESIS);
  return 0;
}

void consumer_close(struct interrupt *interrupt) {
  subscriptions_end(interrupt);
  interrupt_close(interrupt);
}

void consumer_close_all(struct raise_queue *queue) {
  while (!list_empty(&queue->interrupts)) consumer_close(first_payload(&queue->interrupts));
}

int32_t evint_interrupt_close(int32_t handle) {
  FIND_OR_FAIL(interrupt, interrupt_find(handle));
  consumer_close(interrupt);
  return 0;
}
