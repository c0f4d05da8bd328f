/*
 * Rings an inbox's bell a little later.
 *
 * The runtime wakes its main thread for a signal by itself, and ringing as well makes that half as slow
 * again. But its wake-up can get lost: a listener throws or is removed, or its queue is full. So the bell is
 * only put off, not left out.
 */
#pragma once
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>

struct inbox;

struct late_bell {
  struct inbox *inbox;
  pthread_t thread;
  int timer_fd;
  unsigned fork_epoch;
  atomic_bool open, armed;
};

/* Harmless if it is open. If it fails, late_bell_ring() just goes on returning false. */
void late_bell_open(struct late_bell *bell, struct inbox *inbox);

/* Signal-safe; keeps errno. Returns whether the bell will ring. */
bool late_bell_ring(struct late_bell *bell);

/* For when nobody can ring it any more. */
void late_bell_close(struct late_bell *bell);
