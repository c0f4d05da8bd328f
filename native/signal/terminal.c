/*
 * Prompts and spinners put the terminal into raw mode, where Ctrl+C is a byte like any other. Busy code
 * reads no input, so it would never learn of it. Switching ISIG back on has the kernel send the signal.
 *
 * The program may change the mode itself meanwhile, and then a saved copy would put back the wrong one.
 * So only what was changed here is undone, and only if it is still there.
 */
#include "signal/terminal.h"

#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <termios.h>
#include <unistd.h>

#include "base/system.h"
#include "evint.h"

static struct key {
  int signal, position; /* in c_cc */
  int users;
  cc_t character;
} keys[] = {{.signal = SIGINT, .position = VINTR},
            {.signal = SIGQUIT, .position = VQUIT},
            {.signal = SIGTSTP, .position = VSUSP}};

#define EACH_KEY(key) for (struct key *key = keys; key < keys + sizeof keys / sizeof *keys; key++)

static atomic_bool changed;
static bool had_noflsh;

/* Only standard input counts: otherwise the terminal is raw for some other program, such as a pager. */
static bool read_mode(struct termios *mode) {
  /* Setting the mode from the background would stop the process. */
  return tcgetpgrp(STDIN_FILENO) == getpgrp() && tcgetattr(STDIN_FILENO, mode) == 0;
}

static void undo_changes(struct termios *mode) {
  /* Our change always includes NOFLSH. If that is gone, the program has set a mode of its own since. */
  if (!atomic_load(&changed) || !(mode->c_lflag & NOFLSH)) return;
  EACH_KEY(key) mode->c_cc[key->position] = key->character;
  if (!had_noflsh) mode->c_lflag &= ~(tcflag_t)NOFLSH;
  if (!(mode->c_lflag & ICANON)) mode->c_lflag &= ~(tcflag_t)ISIG;
}

static void enable_wanted_keys(struct termios *mode) {
  EACH_KEY(key) {
    key->character = mode->c_cc[key->position];
    if (!key->users) mode->c_cc[key->position] = _POSIX_VDISABLE;
  }
  had_noflsh = mode->c_lflag & NOFLSH;
  /* NOFLSH keeps what has been typed ahead, as raw mode did. */
  mode->c_lflag |= ISIG | NOFLSH;
}

/* Returns whether a key is wanted on a terminal, whose mode may yet change. */
static bool update(void) {
  bool wanted = false;
  EACH_KEY(key) wanted |= key->users > 0;
  struct termios found;
  if (!(wanted || atomic_load(&changed)) || !read_mode(&found)) return false;

  struct termios mode = found;
  undo_changes(&mode);
  bool needs_change = wanted && !(mode.c_lflag & (ISIG | ICANON));
  if (needs_change) enable_wanted_keys(&mode);
  atomic_store(&changed, needs_change);
  bool differs = mode.c_lflag != found.c_lflag;
  EACH_KEY(key) differs |= mode.c_cc[key->position] != found.c_cc[key->position];
  if (differs) tcsetattr(STDIN_FILENO, TCSANOW, &mode);
  return wanted;
}

void terminal_want_key(int number, int change) {
  EACH_KEY(key) {
    if (key->signal != number) continue;
    key->users += change;
    update();
  }
}

int32_t evint_terminal_update(void) {
  process_lock();
  bool result = update();
  process_unlock();
  return result;
}

void terminal_leave_raw_mode(void) {
  struct termios mode;
  if (!atomic_load(&changed) || !read_mode(&mode)) return;
  undo_changes(&mode);
  /* The mode from before raw mode is known only to whoever set that, and they will not get to run. */
  mode.c_iflag |= ICRNL | IXON;
  mode.c_oflag |= OPOST;
  mode.c_lflag |= ISIG | ICANON | ECHO | IEXTEN;
  tcsetattr(STDIN_FILENO, TCSANOW, &mode);
}
