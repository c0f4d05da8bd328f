#include "libev/ring.h"

#include <errno.h>
#include <stdatomic.h>
#include <stdint.h>
#include <sys/syscall.h>

#include "base/unwrapped.h"

/* libev passes over completions that carry this. */
#define IGNORED_BY_LIBEV UINT64_MAX
/* IORING_SQ_CQ_OVERFLOW, which older headers lack. */
#define HAS_OVERFLOWED 2

static atomic_uint *word_at(char *queue, unsigned offset) { return (atomic_uint *)(void *)(queue + offset); }

static unsigned slot_of(const struct ring *ring, unsigned position) { return position & (ring->params.sq_entries - 1); }

void ring_note_mapping(struct ring *ring, long offset, void *address) {
  if (offset == IORING_OFF_SQ_RING) ring->submissions = address;
  else if (offset == IORING_OFF_CQ_RING) ring->completions = address;
  else if (offset == IORING_OFF_SQES) ring->entries = address;
}

long ring_submit(struct ring *ring, int fd, unsigned count) {
  /* libev reuses entries without clearing them, and the kernel refuses a removal that has a poll mask. */
  unsigned head = atomic_load(word_at(ring->submissions, ring->params.sq_off.head));
  for (unsigned i = 0; i < count; i++) {
    struct io_uring_sqe *entry = &ring->entries[slot_of(ring, head + i)];
    if (entry->opcode == IORING_OP_POLL_REMOVE) entry->rw_flags = 0;
  }
  return __real_syscall(SYS_io_uring_enter, (long)fd, (long)count, 0L, 0L, 0L, 0L);
}

bool ring_fetch_overflow(struct ring *ring, int fd) {
  if (!(atomic_load(word_at(ring->submissions, ring->params.sq_off.flags)) & HAS_OVERFLOWED)) return false;
  /* If this fails, the completions stay with the kernel, and the next iteration tries again. */
  __real_syscall(SYS_io_uring_enter, (long)fd, 0L, 0L, (long)IORING_ENTER_GETEVENTS, 0L, 0L);
  return true;
}

static struct io_uring_cqe *completion_at(const struct ring *ring, unsigned position) {
  struct io_uring_cqe *completions = (void *)(ring->completions + ring->params.cq_off.cqes);
  return &completions[position & (ring->params.cq_entries - 1)];
}

static bool is_for_watcher(const struct ring *ring, const struct io_uring_cqe *completion) {
  /* libev keeps the descriptor in the lower half of `user_data`. */
  return completion->user_data != IGNORED_BY_LIBEV && (int)(uint32_t)completion->user_data != ring->timer_fd;
}

bool ring_hide_closed(struct ring *ring) {
  bool found = false;
  unsigned head = atomic_load(word_at(ring->completions, ring->params.cq_off.head));
  for (unsigned tail = atomic_load(word_at(ring->completions, ring->params.cq_off.tail)); head != tail; head++) {
    struct io_uring_cqe *completion = completion_at(ring, head);
    if (completion->res != -EBADF || !is_for_watcher(ring, completion)) continue;
    completion->user_data = IGNORED_BY_LIBEV;
    found = true;
  }
  return found;
}

bool ring_has_fired(const struct ring *ring) {
  unsigned head = atomic_load(word_at(ring->completions, ring->params.cq_off.head));
  bool fired = head - ring->checked > ring->params.cq_entries;
  for (unsigned position = ring->checked; position != head && !fired; position++) {
    fired = is_for_watcher(ring, completion_at(ring, position));
  }
  return fired;
}

void ring_forget_fired(struct ring *ring) {
  ring->checked = atomic_load(word_at(ring->completions, ring->params.cq_off.head));
}

long ring_nudge(struct ring *ring, int fd) {
  atomic_uint *tail = word_at(ring->submissions, ring->params.sq_off.tail);
  unsigned slot = slot_of(ring, atomic_load(tail));
  ring->entries[slot] = (struct io_uring_sqe){.opcode = IORING_OP_NOP, .user_data = IGNORED_BY_LIBEV};
  atomic_store(word_at(ring->submissions, ring->params.sq_off.array) + slot, slot);
  atomic_fetch_add(tail, 1);
  return ring_submit(ring, fd, 1);
}
