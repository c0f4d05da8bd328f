/*
 * libev's io_uring backend aborts on a closed descriptor, submits malformed removals, and misses completions
 * that overflow the ring. It offers no hook for any of that. So loop/libev_calls.c notes where libev maps the
 * ring, and these functions mend the entries in place, between libev and the kernel.
 */
#pragma once
#include <linux/io_uring.h>
#include <stdbool.h>

struct ring {
  struct io_uring_params params;
  char *submissions, *completions; /* the two mapped queues, whose layout `params` gives */
  struct io_uring_sqe *entries;
  int timer_fd;     /* libev's own, which fires in every iteration that does not wait */
  unsigned checked; /* where ring_has_fired() starts to look */
};

void ring_note_mapping(struct ring *ring, long offset, void *address);

/* Submits what libev has queued. Returns as io_uring_enter(2) does. */
long ring_submit(struct ring *ring, int fd, unsigned count);

/* Fetches the completions that found the queue full, if any did. libev gets those only by waiting. */
bool ring_fetch_overflow(struct ring *ring, int fd);

/*
 * Hides from libev, which would abort, each request that met a closed descriptor, and says whether there was
 * one. No check beforehand can rule that out: the close may come between queueing and submission.
 */
bool ring_hide_closed(struct ring *ring);

/* Whether libev has taken the completion of a watched descriptor since ring_forget_fired(). */
bool ring_has_fired(const struct ring *ring);
void ring_forget_fired(struct ring *ring);

/* Makes the ring's descriptor readable until libev's next iteration. Returns as io_uring_enter(2) does. */
long ring_nudge(struct ring *ring, int fd);
