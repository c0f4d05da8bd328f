// The signal table and the tokens are process-wide, so all Workers must use one copy of the library. They
// share no JavaScript state, but the dynamic linker answers to a SONAME with the first copy that was loaded.
import { ABI } from "./constants.ts";
import { cString, errno, libc, O_CLOEXEC, RTLD_NOW } from "./libc.ts";

export const SONAME = `libevint.so.${ABI}`;

const RTLD_NOLOAD = 4;
const LOCK_EX_NB = 6;
const LOCK_UN = 8;
const EWOULDBLOCK = 11;

const LOCK_TRIES = 1000;
const LOCK_PAUSE_MICROSECONDS = 1000;

export function isLoaded(): boolean {
  return Boolean(libc().dlopen(cString(SONAME), RTLD_NOW | RTLD_NOLOAD));
}

/**
 * Calls `load` unless another thread has got there first. The lock only saves the others from mapping copies
 * that nobody will use. So it is not waited for long: its holder may be a Worker that was terminated.
 */
export function loadOnce(load: () => void): void {
  const { open, flock, usleep, close } = libc();
  // Locking this folder gives a lock that all threads of the process share, and no other process does.
  const lock = open(cString("/proc/self/fd"), O_CLOEXEC);
  try {
    for (let tries = 0; lock >= 0 && tries < LOCK_TRIES; tries++) {
      if (flock(lock, LOCK_EX_NB) === 0 || errno() !== EWOULDBLOCK) break;
      usleep(LOCK_PAUSE_MICROSECONDS);
    }
    if (!isLoaded()) load();
  } finally {
    if (lock >= 0) {
      // Closing would not unlock it if a fork has duplicated the descriptor meanwhile.
      flock(lock, LOCK_UN);
      close(lock);
    }
  }
}
