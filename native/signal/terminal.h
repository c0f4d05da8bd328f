/* Makes a raw terminal send Ctrl+C, Ctrl+\ or Ctrl+Z as a signal, for as long as somebody wants that one. */
#pragma once

/* Counts a user of the signal in (1) or out (-1). Needs the process lock. */
void terminal_want_key(int number, int change);

/* For a process that is about to die of a key which only evint made a signal. Signal-safe. */
void terminal_leave_raw_mode(void);
