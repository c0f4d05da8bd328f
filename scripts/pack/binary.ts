// Holds a built library to what docs/install.md promises of it.
import { outputOf } from "./files.ts";

export const OLDEST_GLIBC = "2.17";

const MACHINES = { x64: "X86-64", arm64: "AArch64" };
const GLIBC_FILE = /^(libc\.so\.6|libpthread\.so\.0|ld-linux-[\w-]+\.so\.\d)$/;

const isTooNew = (version: string): boolean =>
  version.localeCompare(OLDEST_GLIBC, "en", { numeric: true }) > 0;

/** Every reason not to ship the library at `path` for this processor. */
export function faultsOf(path: string, cpu: keyof typeof MACHINES): string[] {
  const report = outputOf(
    "env",
    "LC_ALL=C",
    "readelf",
    "--wide",
    "-h",
    "--dynamic",
    "--dyn-syms",
    "-V",
    path,
  );
  const all = (pattern: RegExp) => [...new Set(Array.from(report.matchAll(pattern), (match) => match[1]))];
  const exported = all(/ (?:GLOBAL|WEAK) +DEFAULT +\d+ (\S+)/g);
  const users = (version: string) => all(new RegExp(` (\\w+)@GLIBC_${version} `, "g")).join(", ");
  return [
    ...all(/Machine: +(.*)/g).filter((name) => !name.endsWith(MACHINES[cpu])).map((name) => `is for ${name}`),
    ...all(/\(NEEDED\).*\[(.*)\]/g).filter((name) => !GLIBC_FILE.test(name)).map((name) => `needs ${name}`),
    ...all(/Name: GLIBC_(\S+)/g).filter(isTooNew).map((name) => `needs glibc ${name} for ${users(name)}`),
    ...all(/\((?:RPATH|RUNPATH)\).*\[(.*)\]/g).map((folder) => `searches ${folder}`),
    ...exported.filter((name) => !name.startsWith("evint_")).map((name) => `exports ${name}`),
    ...report.includes("NODELETE") ? [] : ["can be unloaded"],
  ];
}
