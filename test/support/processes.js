// Starts child processes, always with a time limit.
import { spawn, spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import process from "node:process";
import { fileURLToPath } from "node:url";
import { binding } from "../../ffi/binding.ts";
import { withSlashes } from "../../src/common/paths.ts";

export const runtime = globalThis.Bun ? "bun" : "deno";
export const isOnLinux = process.platform === "linux";
export const isOnMusl = isOnLinux && binding.isOnMusl();
/** Inside a test's body, it tells which of the two runs this is. */
export const isPortable = process.env.EVINT_PORTABLE === "1";
export const root = withSlashes(fileURLToPath(new URL("../..", import.meta.url)));
/** Where the library and the tests' C code are, for this runtime's C library. */
export const built = `${root}build/${isOnMusl ? "musl/" : ""}`;
export const PRELOAD = `${root}src/preempt/preload.ts`;
export const PRELOAD_ALL = `${root}src/preempt/preload_all.ts`;

// So that nothing spins on after the test that started it has been killed.
const DIE_WITH_PARENT = isOnLinux && existsSync("/usr/bin/setpriv")
  ? ["/usr/bin/setpriv", "--pdeathsig", "KILL"]
  : [];

/** The start of a command that runs something in namespaces of its own, with or without privileges. */
export const UNSHARE = process.getuid?.() === 0 ? ["unshare"] : ["unshare", "--map-root-user"];

/** For the `needs` of a test. */
export const NAMESPACES = {
  what: "namespaces, which this user or sandbox may not create",
  isThere: () =>
    spawnSync(UNSHARE[0], [...UNSHARE.slice(1), "--pid", "--fork", "--mount-proc", "true"]).status === 0,
};

export const GLIBC = { what: "a library that Debian builds only for glibc", isThere: () => !isOnMusl };

/** The command that runs `file` on the runtime that runs the tests. */
export function scriptCommand(file, { preload } = {}) {
  const flags = runtime === "deno" ? ["run", "--allow-all", "--quiet"] : [];
  return [process.execPath, ...flags, ...(preload ? ["--preload", preload] : []), file];
}

/** Resolves to `{ code, signal, stdout, stderr }`, or rejects once it has had to kill the child. */
export function run(command, { timeout = 60_000, env, cwd = root, onStart } = {}) {
  const [program, ...args] = [...DIE_WITH_PARENT, ...command];
  // A process group of its own lets the time limit reach whatever the child started.
  const detached = process.platform !== "win32";
  const child = spawn(program, args, { cwd, detached, env: { ...process.env, NO_COLOR: "1", ...env } });
  const output = { stdout: "", stderr: "" };
  for (const name in output) child[name].setEncoding("utf8").on("data", (text) => output[name] += text);
  return new Promise((resolve, reject) => {
    const limit = setTimeout(() => {
      reject(new Error(`still running after ${timeout} ms:\n${output.stdout}${output.stderr}`));
      process.kill(detached ? -child.pid : child.pid, "SIGKILL");
    }, timeout);
    child.on("error", (error) => {
      clearTimeout(limit);
      reject(error);
    });
    child.on("close", (code, signal) => {
      clearTimeout(limit);
      resolve({ code, signal, ...output });
    });
    if (onStart) onStart(child);
    else child.stdin.end();
  });
}
