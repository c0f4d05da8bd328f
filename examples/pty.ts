// Talks to a modem over a serial line. A pty stands in for the line, and a watcher for the modem.
import { closeSync, constants, openSync, readSync, writeSync } from "node:fs";
import { defaultLoop, Events, readable } from "evint";
import { libc, readText, writeText } from "./support/libc.ts";

const { O_RDWR, O_NOCTTY, O_NONBLOCK } = constants;

// The modem's end comes from C, so it is read and written through C.
const modem = libc.posix_openpt(O_RDWR | O_NOCTTY | O_NONBLOCK);
const name = new Uint8Array(64);
if (modem < 0 || libc.unlockpt(modem) || libc.ptsname_r(modem, name, name.length)) throw new Error("no pty");
const device = new TextDecoder().decode(name.subarray(0, name.indexOf(0)));

const answering = defaultLoop().io(modem, Events.READ, () => {
  if (readText(modem).includes("AT")) writeText(modem, "OK\n");
});

// This is all that a real device, such as /dev/ttyUSB0, would need.
const line = openSync(device, O_RDWR | O_NOCTTY | O_NONBLOCK);
writeSync(line, "AT\n");
await readable(line, { timeout: 10_000 });
const reply = new Uint8Array(64);
console.log(`${device} says ${new TextDecoder().decode(reply.subarray(0, readSync(line, reply))).trim()}`);

answering.stop();
closeSync(line);
libc.close(modem);
