#pragma once

/* Writes to stderr for a busy JavaScript thread, unless that would block or the thread's program has ended. */
void print_notice(int wakeup_fd, const char *line);
