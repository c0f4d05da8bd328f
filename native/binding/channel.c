/*
 * Puts a message ring behind a token, and has its reader and its senders wake each other.
 *
 * Each side says that it is about to sleep, and then looks at the ring once more. The other changes the ring, and
 * then looks whether anyone sleeps. All four accesses are sequentially consistent, so one of the two sees the other.
 */
#include <math.h>
#include <stdlib.h>

#include "base/futex.h"
#include "binding/message_ring.h"
#include "context/context.h"
#include "evint.h"
#include "interrupt/interrupt.h"

struct channel {
  struct message_ring ring;
  _Alignas(64) atomic_bool reader_waits;
  atomic_bool senders_wait;
  _Atomic uint32_t room_changes; /* the futex that senders sleep on */
  _Atomic size_t longest_waiting; /* of the messages that wait for room, or 0 */
  _Atomic uint64_t refused;
  size_t longest;
  uint64_t interrupt; /* a token */
  pthread_t reader;
  struct dependent dependent;
  /* Senders come in by a slot of their own, so that the reader can shut them out and still read what is left. */
  struct link own_slot, entrance;
};

static void raise_reader(struct channel *channel) { evint_interrupt_raise_one((void *)(uintptr_t)channel->interrupt); }

static void wake_senders(struct channel *channel) {
  if (!atomic_load(&channel->senders_wait) || !atomic_exchange(&channel->senders_wait, false)) return;
  atomic_fetch_add(&channel->room_changes, 1);
  futex_wake_all(&channel->room_changes);
}

/* Short messages would take all room as it comes, so each new one lets a longer one that waits go first, once. */
static int send_when_there_is_room(struct channel *channel, const void *data, size_t length) {
  for (bool is_new = true;; is_new = false) {
    uint32_t changes = atomic_load(&channel->room_changes);
    atomic_store(&channel->senders_wait, true);
    size_t longest = atomic_load(&channel->longest_waiting);
    if (length > longest) atomic_store(&channel->longest_waiting, length);
    int result = is_new && length < longest ? -EAGAIN : message_ring_send(&channel->ring, data, length);
    if (result != -EAGAIN) {
      if (atomic_compare_exchange_strong(&channel->longest_waiting, &length, 0)) wake_senders(channel);
      return result;
    }
    futex_wait(&channel->room_changes, changes, INFINITY);
  }
}

static int push_into(struct channel *channel, const void *data, size_t length, bool may_wait) {
  if (length > channel->longest) return -EMSGSIZE;
  if (length && !data) return -EFAULT;
  may_wait = may_wait && !pthread_equal(pthread_self(), channel->reader);
  bool gives_way = may_wait && length < atomic_load(&channel->longest_waiting);
  int result = gives_way ? -EAGAIN : message_ring_send(&channel->ring, data, length);
  if (result == -EAGAIN && may_wait) result = send_when_there_is_room(channel, data, length);
  if (result == -EAGAIN) atomic_fetch_add(&channel->refused, 1);
  if (result == 0 && atomic_load(&channel->reader_waits) && atomic_exchange(&channel->reader_waits, false)) {
    raise_reader(channel);
  }
  return result;
}

/* Only the raise could be a cancellation point, and that guards itself. */
static int push(void *token, const void *data, size_t length, bool may_wait) {
  struct channel **entered = slot_enter((uintptr_t)token, SLOT_CHANNEL_ENTRANCE);
  if (!entered) return -EPIPE;
  int result = push_into(*entered, data, length, may_wait);
  slot_leave(entered);
  return result;
}

int evint_channel_push(void *token, const void *data, uint64_t length) { return push(token, data, length, true); }

int evint_channel_try_push(void *token, const void *data, uint64_t length) { return push(token, data, length, false); }

static void refuse_senders(struct channel *channel) {
  message_ring_close(&channel->ring);
  wake_senders(channel);
}

static void finish(void *entered, int unused) {
  (void)unused;
  refuse_senders(*(struct channel **)entered);
  raise_reader(*(struct channel **)entered);
}

void evint_channel_finish(void *token) { slot_call((uintptr_t)token, SLOT_CHANNEL_ENTRANCE, finish, 0); }

static void seal(struct channel *channel) {
  refuse_senders(channel);
  slot_close_only(&channel->entrance);
}

static void channel_close(struct dependent *dependent) {
  struct channel *channel = CONTAINER_OF(dependent, struct channel, dependent);
  seal(channel);
  slot_close_only(&channel->own_slot);
  list_remove(&dependent->link);
  free(channel->ring.bytes);
  free(channel);
}

int32_t evint_channel_open(int32_t context_handle, int32_t interrupt_handle, int32_t capacity) {
  FIND_OR_FAIL(context, context_find(context_handle));
  FIND_OR_FAIL(interrupt, interrupt_find(interrupt_handle));
  if (capacity < EVINT_MIN_CAPACITY || capacity > EVINT_MAX_CAPACITY) return fail_with("channel", EINVAL);
  struct channel *channel = aligned_alloc(_Alignof(struct channel), sizeof *channel);
  if (!channel) return fail_with("aligned_alloc", ENOMEM);
  *channel = (struct channel){.reader_waits = true, .longest = (size_t)capacity / 4, .reader = pthread_self()};
  channel->interrupt = slot_token(interrupt);
  size_t size = ((size_t)capacity + 7) / 8 * 8;
  message_ring_init(&channel->ring, calloc(1, size), size);
  list_init(&channel->own_slot);
  list_init(&channel->entrance);
  channel->dependent.close = channel_close;
  list_append(&context->dependents, &channel->dependent.link);

  int32_t result = channel->ring.bytes ? 0 : fail_with("calloc", ENOMEM);
  if (result >= 0) result = slot_open(SLOT_CHANNEL_ENTRANCE, &channel, sizeof channel, &channel->entrance);
  if (result >= 0) result = slot_open(SLOT_CHANNEL, &channel, sizeof channel, &channel->own_slot);
  if (result < 0) channel_close(&channel->dependent);
  return result;
}

static struct channel *channel_find(int32_t handle) {
  struct channel **payload = slot_find(handle, SLOT_CHANNEL);
  return payload ? *payload : NULL;
}

uint64_t evint_channel_token(int32_t handle) {
  struct channel *channel = channel_find(handle);
  return channel && !list_empty(&channel->entrance) ? slot_token(first_payload(&channel->entrance)) : 0;
}

int32_t evint_channel_release(int32_t handle, double position) {
  FIND_OR_FAIL(channel, channel_find(handle));
  if (position >= 0 && position < 0x1p63 && message_ring_release(&channel->ring, (uint64_t)position)) {
    wake_senders(channel);
  }
  return 0;
}

int32_t evint_channel_copy(int32_t handle, uint8_t *records, int32_t capacity) {
  FIND_OR_FAIL(channel, channel_find(handle));
  if (capacity <= 0) return 0;
  size_t size = message_ring_copy(&channel->ring, records, (size_t)capacity);
  if (size) return (int32_t)size;
  atomic_store(&channel->reader_waits, true);
  return (int32_t)message_ring_copy(&channel->ring, records, (size_t)capacity);
}

int32_t evint_channel_is_finished(int32_t handle) {
  FIND_OR_FAIL(channel, channel_find(handle));
  return message_ring_is_closed(&channel->ring);
}

double evint_channel_refused(int32_t handle) {
  struct channel *channel = channel_find(handle);
  return channel ? (double)atomic_load(&channel->refused) : 0;
}

int32_t evint_channel_seal(int32_t handle) {
  FIND_OR_FAIL(channel, channel_find(handle));
  seal(channel);
  return (int32_t)message_ring_used(&channel->ring);
}

int32_t evint_channel_close(int32_t handle) {
  FIND_OR_FAIL(channel, channel_find(handle));
  channel_close(&channel->dependent);
  return 0;
}
