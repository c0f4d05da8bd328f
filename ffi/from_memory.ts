// Loads a library that exists only as bytes, and leaves no file behind.
import { binding } from "./binding.ts";
import { cString, environmentVariable, failure, libc, O_CLOEXEC } from "./libc.ts";
import { type Attempt, loadError } from "./load_error.ts";
import { currentCpu } from "./platform.ts";
import { share, SONAME } from "./shared_copy.ts";

// glibc has had a function for it only since 2.27.
const SYS_MEMFD_CREATE = { x64: 319n, arm64: 279n };
const MFD_CLOEXEC_AND_SEALING = 3n;
const F_ADD_SEALS = 1033;
const ALL_SEALS = 15;

function writeAll(fd: number, image: Uint8Array): void {
  for (let rest = image; rest.length > 0;) {
    const written = libc().write(fd, rest, BigInt(rest.length));
    if (written < 0) throw failure("write");
    rest = rest.subarray(written);
  }
}

function link(path: string): void {
  if (share(path)) return;
  const reason = libc().dlerror();
  throw new Error(reason ? binding.readString(reason) : "dlopen failed");
}

/**
 * The linker answers a path that it has seen with the library that it got then. So the descriptor has to stay
 * open, and the "." avoids the path of any other package that has closed its own.
 */
const pathOf = (fd: number): string => `/proc/self/fd/./${fd}`;

function throughMemfd(image: Uint8Array): void {
  const fd = libc().syscall(SYS_MEMFD_CREATE[currentCpu()], cString(SONAME), MFD_CLOEXEC_AND_SEALING);
  if (fd < 0) throw failure("memfd_create");
  try {
    writeAll(fd, image);
    // A stray write to this descriptor would change running code.
    libc().fcntl(fd, F_ADD_SEALS, ALL_SEALS);
    link(pathOf(fd));
  } catch (error) {
    libc().close(fd);
    throw error;
  }
}

function throughFile(image: Uint8Array, folder: string): void {
  const path = cString(`${folder}/${SONAME}-XXXXXX`);
  const fd = libc().mkostemp(path, O_CLOEXEC);
  if (fd < 0) throw failure("mkostemp");
  let isInUse = false;
  try {
    writeAll(fd, image);
    // musl finds a library again only by opening its path, which so has to outlast the file's name.
    link(binding.isOnMusl() ? pathOf(fd) : new TextDecoder().decode(path.subarray(0, -1)));
    isInUse = binding.isOnMusl();
  } finally {
    libc().unlink(path);
    if (!isInUse) libc().close(fd);
  }
}

export function loadFromMemory(image: Uint8Array): void {
  const folders = new Set([environmentVariable("TMPDIR") ?? "/tmp", "/dev/shm"]);
  const ways = [
    { place: "memory", load: () => throughMemfd(image) },
    ...[...folders].map((folder) => ({
      place: `a file in ${folder}`,
      load: () => throughFile(image, folder),
    })),
  ];
  const attempts: Attempt[] = [];
  for (const { place, load } of ways) {
    try {
      return load();
    } catch (error) {
      attempts.push({ place, error });
    }
  }
  throw loadError(
    attempts,
    "Allow memfd_create and mount /proc, or set TMPDIR to a writable folder that is not mounted noexec, " +
      "or point EVINT_LIBRARY at a libevint.so.",
  );
}
