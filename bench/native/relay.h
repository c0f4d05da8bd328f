/* Bytes that travel round a ring of `size` socket pairs, for any loop to drive. */
#pragma once

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

#include "probe.h"
#include "serve.h"

#define ACTIVE_PAIRS 100

static int32_t *ring;
static int reads_left;

static void relay_open(void) {
  ring = calloc(2 * size, sizeof *ring);
  probe_open_pairs(ring, size);
}

/* Returns whether the round is over. */
static bool relay_pass_on(int pair) {
  probe_read_byte(ring[2 * pair]);
  if (--reads_left >= ACTIVE_PAIRS) probe_write_byte(ring[2 * ((pair + 1) % size) + 1]);
  return reads_left == 0;
}

static void relay_round(void (*run_loop)(void)) {
  reads_left = operations;
  double start = probe_now_ns();
  for (int i = 0; i < ACTIVE_PAIRS; i++) probe_write_byte(ring[2 * (i * size / ACTIVE_PAIRS) + 1]);
  run_loop();
  require(reads_left == 0, "the relay ended early");
  printf("%g ", (probe_now_ns() - start) / operations);
}
