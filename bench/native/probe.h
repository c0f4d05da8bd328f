/* What the JavaScript jobs and the C peers share, so that both are timed and fed by the same code. */
#pragma once

#include <stdint.h>

/* Ends the process unless `ok`: a figure taken after a failed call would be wrong. */
void require(int ok, const char *what);

double probe_now_ns(void);
double probe_cpu_ns(void);

/* Fills `fds` with the reading and the writing end of each socket pair, in turn. */
void probe_open_pairs(int32_t *fds, int32_t count);
void probe_read_byte(int32_t fd);
void probe_write_byte(int32_t fd);
/* Starts a thread that sleeps until `fd` has a byte, and writes it back, for as long as the process lives. */
void probe_start_echo(int32_t fd);

/* Starts a thread that calls `int func(void *arg, const void *data, size_t length)` with `count` 16-byte records. */
void probe_start_pushing(uint64_t func, uint64_t arg, int32_t count);
/* Starts a thread that writes `bytes` to `fd`, 64 KiB at a time. */
void probe_start_pouring(int32_t fd, int32_t bytes);
/* Starts a thread that makes `count` HTTP requests over 32 connections to loopback, and then writes a byte to `fd`. */
void probe_start_asking(int32_t port, int32_t count, int32_t fd);

/* The sender is a thread that sends `count` events, each once the one before has arrived. */
void sender_use_call(uint64_t func, uint64_t arg);
void sender_use_push(uint64_t func, uint64_t arg);
void sender_use_signal(int32_t signal);
void sender_use_descriptor(int32_t fd);
/* With a gap of 0 it spins instead of sleeping, and so makes no system call of its own. */
void sender_start(int32_t count, int32_t gap_us);
/* Returns the microseconds since the event was sent. */
double sender_arrived(void);
void sender_join(void);
