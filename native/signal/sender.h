/* Who sent the latest of each signal. */
#pragma once
#include <signal.h>
#include <stdbool.h>
#include <stdint.h>

/*
 * Whether a handler's second argument describes the signal. It is whatever was in the register if a library
 * calls the handler with one argument, or has put it back with signal(). Signal-safe.
 */
bool siginfo_is_real(const siginfo_t *info, int number);

/* Signal-safe. */
void sender_record(const siginfo_t *info);

/* Writes the pid, the uid and the value. */
void sender_read(int number, int32_t *sender);
