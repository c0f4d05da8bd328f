// Runs a shell on a pseudo-terminal, and reads all that it prints as a stream.
//
//   deno run --allow-all examples/ffi/pty_shell.ts
//   bun examples/ffi/pty_shell.ts
import { spawn } from "node:child_process";
import { constants } from "node:fs";
import { Descriptor } from "evint";
import { libc } from "../support/libc.ts";

const O_CLOEXEC = 0x80000;

const master = libc.posix_openpt(constants.O_RDWR | constants.O_NOCTTY | O_CLOEXEC);
const name = new Uint8Array(64);
if (master < 0 || libc.unlockpt(master) || libc.ptsname_r(master, name, name.length)) {
  throw new Error("no pty");
}
const device = new TextDecoder().decode(name.subarray(0, name.indexOf(0)));
using terminal = new Descriptor(master, { owned: true });

// The first terminal that the leader of a new session opens becomes its own.
spawn("sh", ["-c", 'exec sh <>"$0" >&0 2>&0', device], { detached: true, stdio: "ignore" });

await terminal.write(new TextEncoder().encode('test -t 1 && echo "$((6 * 7)) on a terminal"; exit\n'));
// The stream ends when the shell does.
console.log(await new Response(terminal.readable).text());
