/*
 * A ring of messages, for many senders and one reader. Sending takes no lock, so a signal handler may do it, even
 * one that has interrupted a sender.
 *
 * A sender reserves a record by moving `head`, fills it, and commits it by storing its `span`. The reader goes
 * from `tail` up to the first record that is not committed. It zeroes what it has read before it moves `tail`,
 * since any word may be a record's header on the next lap. Positions only ever grow.
 *
 * Two pairs of accesses order the plain bytes: the store of `span` with the reader's load, and the store of `tail`
 * with the sender's load. All are sequentially consistent, which channel.c needs for its wake-ups.
 */
#pragma once
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct message_ring {
  unsigned char *bytes;
  size_t size;
  /* Senders write the first and the reader the second, so each has a cache line. */
  _Alignas(64) _Atomic uint64_t head;
  _Alignas(64) _Atomic uint64_t tail;
};

/* `bytes` is zeroed. `size` is a multiple of 8 and at least 64, so that an empty ring takes a quarter of it. */
void message_ring_init(struct message_ring *ring, unsigned char *bytes, size_t size);

/* For any thread or signal handler. Sending returns 0, -EAGAIN if there is no room, or -EPIPE once it is closed. */
int message_ring_send(struct message_ring *ring, const void *data, size_t length);
void message_ring_close(struct message_ring *ring);
bool message_ring_is_closed(struct message_ring *ring);

/* The rest is for the reader. */

/* The bytes of all the records that have been reserved and not released. */
size_t message_ring_used(struct message_ring *ring);

/* Copies as many whole records as are committed and fit, and returns their size. They stay in the ring. */
size_t message_ring_copy(struct message_ring *ring, unsigned char *to, size_t capacity);

/* Frees the committed records that end by `position`, and returns whether there were any. */
bool message_ring_release(struct message_ring *ring, uint64_t position);
