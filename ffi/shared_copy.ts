// The signal table and the tokens are process-wide, so all Workers must use one copy of the library. They
// share no JavaScript state, but the dynamic linker answers to a SONAME with the first copy that was loaded.
// musl's does not. There the library's symbols are made global, and one of them has the ABI in its name.
import { binding } from "./binding.ts";
import { ABI } from "./constants.ts";
import { cString, errno, libc, O_CLOEXEC, RTLD_NOW } from "./libc.ts";

export const SONAME = `libevint.so.${ABI}`;
const MARK = `evint_abi_${ABI}`;

const RTLD_NOLOAD = 4;
const RTLD_GLOBAL = 0x100;
const LOCK_EX_NB = 6;
const LOCK_UN = 8;
const EWOULDBLOCK = 11;

const LOCK_TRIES = 1000;
const LOCK_PAUSE_MICROSECONDS = 1000;

/** Lets loadedCopy() find the library at `path`, which it loads if need be. Returns whether that worked. */
export function share(path: string): boolean {
  return Boolean(libc().dlopen(cString(path), RTLD_NOW | (binding.isOnMusl() ? RTLD_GLOBAL : 0)));
}

/** What to pass to dlopen to get the copy that has been loaded, if one has. */
export function loadedCopy(): string | undefined {
  const { dlopen, dlsym, dladdr } = libc();
  if (!binding.isOnMusl()) return dlopen(cString(SONAME), RTLD_NOW | RTLD_NOLOAD) ? SONAME : undefined;
  const mark = dlsym(null, cString(MARK));
  // A Dl_info, which begins with the path.
  const info = new BigUint64Array(4);
  if (!mark || !dladdr(mark, new Uint8Array(info.buffer))) return undefined;
  return binding.readString(binding.toPointer(info[0]));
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
    if (!loadedCopy()) load();
  } finally {
    if (lock >= 0) {
      // Closing would not unlock it if a fork has duplicated the descriptor meanwhile.
      flock(lock, LOCK_UN);
      close(lock);
    }
  }
}
