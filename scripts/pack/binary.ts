// Holds a built library to what docs/install.md promises of it.
import { ABI } from "../../ffi/constants.ts";
import type { Build, Cpu } from "../../ffi/platform.ts";
import { outputOf } from "./files.ts";

export const BUILDS: Build[] = ["x64", "arm64", "x64-musl", "arm64-musl"];
export const OLDEST_GLIBC = "2.17";

const MACHINES = { x64: "X86-64", arm64: "AArch64" };
const GLIBC_FILE = /^(libc\.so\.6|libpthread\.so\.0|libdl\.so\.2|ld-linux-[\w-]+\.so\.\d)$/;
const MUSL_FILE = /^libc\.so$/;

const isTooNew = (version: string): boolean =>
  version.localeCompare(OLDEST_GLIBC, "en", { numeric: true }) > 0;

/** Every reason not to ship the library at `path` as this build. */
export function faultsOf(path: string, build: Build): string[] {
  const [cpu, musl] = build.split("-") as [Cpu, string?];
  const libcFile = musl ? MUSL_FILE : GLIBC_FILE;
  const report = outputOf(
    "env",
    "LC_ALL=C",
    "readelf",
    "--wide",
    "-h",
    "--dynamic",
    "--dyn-syms",
    "--relocs",
    "-V",
    path,
  );
  const all = (pattern: RegExp) => [...new Set(Array.from(report.matchAll(pattern), (match) => match[1]))];
  const exported = all(/ (?:GLOBAL|WEAK) +DEFAULT +\d+ (\S+)/g);
  const users = (version: string) => all(new RegExp(` (\\w+)@GLIBC_${version} `, "g")).join(", ");
  return [
    ...all(/Machine: +(.*)/g).filter((name) => !name.endsWith(MACHINES[cpu])).map((name) => `is for ${name}`),
    ...all(/\(NEEDED\).*\[(.*)\]/g).filter((name) => !libcFile.test(name)).map((name) => `needs ${name}`),
    ...all(/Name: GLIBC_(\S+)/g).filter(isTooNew).map((name) => `needs glibc ${name} for ${users(name)}`),
    ...all(/\((?:RPATH|RUNPATH)\).*\[(.*)\]/g).map((folder) => `searches ${folder}`),
    ...exported.filter((name) => !name.startsWith("evint_")).map((name) => `exports ${name}`),
    ...musl && !exported.includes(`evint_abi_${ABI}`) ? ["cannot be found by a second thread"] : [],
    ...musl && /R_\w+_TP(OFF|REL)/.test(report) ? ["has initial-exec TLS"] : [],
    ...report.includes("NODELETE") ? [] : ["can be unloaded"],
  ];
}
