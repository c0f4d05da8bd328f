/* The C side of the protocol in harness/race.ts. A peer supplies `jobs`, ended by an empty one. */
#pragma once

struct job {
  const char *name;
  void (*set_up)(void);
  /* Prints its samples, each followed by a space. */
  void (*round)(void);
};

extern const struct job jobs[];

/* From the command line: operations per round, and a number whose meaning is the job's. */
extern int operations, size;
