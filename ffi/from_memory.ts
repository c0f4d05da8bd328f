// Loads a library that exists only as bytes, and leaves no file behind.
import { runtime } from "./current_runtime.ts";
import { cString, environmentVariable, failure, libc, O_CLOEXEC, RTLD_NOW } from "./libc.ts";
import { type Attempt, loadError } from "./load_error.ts";
import type { Cpu } from "./platform.ts";
import { SONAME } from "./shared_copy.ts";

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
  const { dlopen, dlerror } = libc();
  if (dlopen(cString(path), RTLD_NOW)) return;
  const reason = dlerror();
  throw new Error(reason ? runtime.readString(reason) : "dlopen failed");
}

function throughMemfd(image: Uint8Array, cpu: Cpu): void {
  const fd = libc().syscall(SYS_MEMFD_CREATE[cpu], cString(SONAME), MFD_CLOEXEC_AND_SEALING);
  if (fd < 0) throw failure("memfd_create");
  try {
    writeAll(fd, image);
    // A stray write to this descriptor would change running code.
    libc().fcntl(fd, F_ADD_SEALS, ALL_SEALS);
    // The linker answers a path that it has seen with the library that it got then. So the descriptor stays
    // open, and the "." avoids the path of any other package that has closed its own.
    link(`/proc/self/fd/./${fd}`);
  } catch (error) {
    libc().close(fd);
    throw error;
  }
}

function throughFile(image: Uint8Array, folder: string): void {
  const path = cString(`${folder}/${SONAME}-XXXXXX`);
  const fd = libc().mkostemp(path, O_CLOEXEC);
  if (fd < 0) throw failure("mkostemp");
  try {
    writeAll(fd, image);
    link(new TextDecoder().decode(path.subarray(0, -1)));
  } finally {
    libc().unlink(path);
    libc().close(fd);
  }
}

export function loadFromMemory(image: Uint8Array, cpu: Cpu): void {
  const folders = new Set([environmentVariable("TMPDIR") ?? "/tmp", "/dev/shm"]);
  const ways = [
    { place: "memory", load: () => throughMemfd(image, cpu) },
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
