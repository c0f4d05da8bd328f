/*
 * What recent SIGCHLDs said. A runtime may reap its child before a watcher gets to look, and then this
 * is all that is left of the status.
 */
#pragma once
#include <signal.h>

/* Signal-safe. */
void child_notice_record(const siginfo_t *info);
