#include "binding/message_ring.h"

#include <errno.h>
#include <string.h>

#include "evint.h"

/* As a bit of `head`, it makes a sender's reservation and the closing exclude each other. */
#define CLOSED (UINT64_C(1) << 63)

struct record {
  _Atomic uint32_t span; /* with the header, and up to the next multiple of 8. 0 until it is committed */
  int32_t length;        /* -1 for one that only fills the end of the ring, as no message is split */
  unsigned char data[];
};

_Static_assert(sizeof(struct record) == EVINT_RECORD_HEADER, "JavaScript reads the records");

static struct record *record_at(struct message_ring *ring, size_t offset) { return (void *)(ring->bytes + offset); }

void message_ring_init(struct message_ring *ring, unsigned char *bytes, size_t size) {
  *ring = (struct message_ring){.bytes = bytes, .size = size};
}

static void commit(struct record *record, size_t span, int32_t length) {
  record->length = length;
  atomic_store(&record->span, (uint32_t)span);
}

int message_ring_send(struct message_ring *ring, const void *data, size_t length) {
  size_t span = sizeof(struct record) + (length + 7) / 8 * 8, offset, filling;
  uint64_t head = atomic_load(&ring->head);
  do {
    if (head & CLOSED) return -EPIPE;
    offset = head % ring->size;
    filling = offset + span > ring->size ? ring->size - offset : 0;
    if (head + filling + span > atomic_load(&ring->tail) + ring->size) return -EAGAIN;
  } while (!atomic_compare_exchange_weak(&ring->head, &head, head + filling + span));

  if (filling) commit(record_at(ring, offset), filling, -1);
  struct record *record = record_at(ring, filling ? 0 : offset);
  if (length) memcpy(record->data, data, length);
  commit(record, span, (int32_t)length);
  return 0;
}

void message_ring_close(struct message_ring *ring) { atomic_fetch_or(&ring->head, CLOSED); }

bool message_ring_is_closed(struct message_ring *ring) { return atomic_load(&ring->head) & CLOSED; }

size_t message_ring_used(struct message_ring *ring) {
  return (atomic_load(&ring->head) & ~CLOSED) - atomic_load(&ring->tail);
}

/* Committed records from `tail` on: `first` bytes from `offset`, and `second` from the start of the ring. */
struct stretch {
  size_t offset, first, second;
};

static struct stretch committed(struct message_ring *ring, uint64_t most) {
  size_t start = atomic_load(&ring->tail) % ring->size, total = 0;
  if (most > ring->size) most = ring->size;
  for (size_t offset = start, span; total < most; total += span) {
    span = atomic_load(&record_at(ring, offset)->span);
    if (span == 0 || total + span > most) break;
    offset = offset + span == ring->size ? 0 : offset + span;
  }
  size_t first = total < ring->size - start ? total : ring->size - start;
  return (struct stretch){start, first, total - first};
}

size_t message_ring_copy(struct message_ring *ring, unsigned char *to, size_t capacity) {
  struct stretch found = committed(ring, capacity);
  if (found.first) memcpy(to, ring->bytes + found.offset, found.first);
  if (found.second) memcpy(to + found.first, ring->bytes, found.second);
  return found.first + found.second;
}

bool message_ring_release(struct message_ring *ring, uint64_t position) {
  uint64_t tail = atomic_load(&ring->tail);
  struct stretch found = committed(ring, position > tail ? position - tail : 0);
  if (!found.first) return false;
  memset(ring->bytes + found.offset, 0, found.first);
  memset(ring->bytes, 0, found.second);
  atomic_store(&ring->tail, tail + found.first + found.second);
  return true;
}
