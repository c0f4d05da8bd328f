// The kernel sends SIGIO when a socket has data, and the callback reads it in the middle of a computation.
import process from "node:process";
import { checkpoint, Interrupt } from "evint";
import { libc, readText, writeText } from "./support/libc.ts";

const [AF_UNIX, SOCK_STREAM] = [1, 1];
const [F_SETFL, F_SETOWN] = [4, 8];
const [O_NONBLOCK, O_ASYNC] = [0o4000, 0o20000];

const ends = new Int32Array(2);
if (libc.socketpair(AF_UNIX, SOCK_STREAM, 0, ends) < 0) throw new Error("no socket pair");
const [socket, peer] = ends;

let received = "";
// Hook the signal before asking for it: by default it ends the process.
using _hook = new Interrupt({
  on: "SIGIO",
  callback() {
    // Signals merge, so read all that there is.
    for (let text; (text = readText(socket));) received += text;
  },
});
libc.fcntl(socket, F_SETOWN, process.pid);
libc.fcntl(socket, F_SETFL, O_NONBLOCK | O_ASYNC);

let turns = 0;
while (received === "") {
  if (++turns === 1_000_000) writeText(peer, "hello");
  checkpoint();
}
console.log(`received "${received}" in turn ${turns}`);

libc.close(socket);
libc.close(peer);
