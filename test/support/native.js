// The C library, and test/native/fixtures.c, as the tests call them.
import { runtime } from "../../ffi/current_runtime.ts";
import { root } from "./processes.js";

export { cString } from "../../ffi/libc.ts";

const TYPES = { i: "i32", d: "f64", p: "pointer", b: "buffer", v: "void" };

/** A signature is the result's letter and then the parameters'. The library is opened on first use. */
export function bind(path, signatures) {
  const symbols = Object.fromEntries(
    Object.entries(signatures).map(([name, [result, ...parameters]]) => [
      name,
      { result: TYPES[result], parameters: parameters.map((letter) => TYPES[letter]) },
    ]),
  );
  let functions;
  return new Proxy({}, { get: (_, name) => (functions ??= runtime.open(path, symbols))[name] });
}

export const fixturesPath = `${root}build/libevint_fixtures.so`;

export const fixtures = bind(fixturesPath, {
  aim: "vpp",
  raise_count: "d",
  start_senders: "vi",
  join_senders: "vi",
  call_later: "vppii",
  kill_later: "viii",
  hold_other_threads_back: "v",
  call_now: "ippi",
  read_int: "ip",
  new_int: "p",
  raise_on_sigalrm: "vi",
  install_handler: "vii",
  handler_count: "i",
  disposition: "di",
  limit_descriptors: "ii",
  remove_system_call: "ib",
  spawn_child: "iii",
  announce_exit: "iii",
  fork_whole: "i",
});

export const libc = bind("libc.so.6", {
  close: "ii",
  dup: "ii",
  open: "ibi",
  pipe2: "ibi",
  eventfd: "iii",
  read: "iibi",
  write: "iibi",
  poll: "ibii",
  fcntl: "iiii",
  _exit: "vi",
  waitpid: "iibi",
  raise: "ii",
  kill: "iii",
  alarm: "ii",
  usleep: "ii",
  siginterrupt: "iii",
  setenv: "ibbi",
  mkfifo: "ibi",
  inotify_init1: "ii",
  inotify_add_watch: "iibi",
  posix_openpt: "ii",
  unlockpt: "ii",
  ptsname: "pi",
});

export const O_NONBLOCK = 0o4000;

export function pipe(flags = O_NONBLOCK) {
  const ends = new Int32Array(2);
  libc.pipe2(ends, flags);
  return { readFd: ends[0], writeFd: ends[1] };
}

export function write(fd, text = "x") {
  const bytes = new TextEncoder().encode(text);
  return libc.write(fd, bytes, bytes.length);
}

export function read(fd) {
  const bytes = new Uint8Array(4096);
  return new TextDecoder().decode(bytes.subarray(0, Math.max(libc.read(fd, bytes, bytes.length), 0)));
}

export function isReadable(fd) {
  return libc.poll(Int32Array.of(fd, 1), 1, 0) === 1;
}

function statusOfForked(body) {
  const [WNOHANG, SIGKILL] = [1, 9];
  const pid = fixtures.fork_whole();
  if (pid === 0) {
    try {
      libc._exit(body() ? 0 : 1);
    } finally {
      libc._exit(2);
    }
  }
  const status = new Int32Array(1);
  for (const end = Date.now() + 4000; libc.waitpid(pid, status, WNOHANG) === 0; libc.usleep(1000)) {
    if (Date.now() > end) libc.kill(pid, SIGKILL);
  }
  return status[0];
}

/**
 * Runs `body` in a real forked child, and returns whether it came to a true result. Now and then the engine
 * hangs there, for want of its other threads, so a child that had to be killed is tried again.
 */
export function inForkedChild(body) {
  for (let tries = 1;; tries++) {
    const status = statusOfForked(body);
    if ((status & 0x7f) === 0 || tries === 5) return status === 0;
  }
}

/** Runs `body` with only `spare` descriptors left to open. */
export function withFewDescriptors(spare, body) {
  const limit = fixtures.limit_descriptors(256);
  const taken = [];
  for (let fd; (fd = libc.dup(2)) >= 0;) taken.push(fd);
  for (const fd of taken.splice(0, spare)) libc.close(fd);
  try {
    return body();
  } finally {
    for (const fd of taken) libc.close(fd);
    fixtures.limit_descriptors(limit);
  }
}
