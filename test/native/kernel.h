/* Asks the kernel itself, so that a fault of evint's cannot pass for a missing feature. */
#pragma once
#include <linux/io_uring.h>
#include <stdbool.h>
#include <stdint.h>
#include <sys/syscall.h>
#include <unistd.h>

/* In a program that is linked with evint, plain syscall() is libev's. */
#ifdef LINKED_WITH_EVINT
long __real_syscall(long number, ...);
#define SYSTEM_CALL __real_syscall
#else
#define SYSTEM_CALL syscall
#endif

static inline bool kernel_has_io_uring(void) {
  long ring = SYSTEM_CALL(SYS_io_uring_setup, 1L, &(struct io_uring_params){0});
  return ring >= 0 && close((int)ring) == 0;
}
