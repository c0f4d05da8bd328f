// The C library, and test/native/fixtures.c, as the tests call them.
import assert from "node:assert/strict";
import process from "node:process";
import { binding } from "../../ffi/binding.ts";
import { built } from "./processes.js";

export { cString } from "../../ffi/libc.ts";

const TYPES = { i: "i32", l: "u64", d: "f64", p: "pointer", b: "buffer", v: "void" };

/** A signature is the result's letter and then the parameters'. The library is opened on first use. */
export function bind(path, signatures) {
  const symbols = Object.fromEntries(
    Object.entries(signatures).map(([name, [result, ...parameters]]) => [
      name,
      { result: TYPES[result], parameters: parameters.map((letter) => TYPES[letter]) },
    ]),
  );
  let functions;
  // A call into C is no checkpoint, and tests rely on that under the preload too.
  // evint-no-preempt
  return new Proxy({}, { get: (_, name) => (functions ??= binding.open(path, symbols))[name] });
}

export const fixturesPath = `${built}libevint_fixtures.so`;

export const fixtures = bind(fixturesPath, {
  aim: "vpp",
  raise_count: "d",
  start_senders: "vi",
  join_senders: "vi",
  call_later: "vppii",
  count_up: "vppi",
  has_counted_up: "i",
  empty_later: "vii",
  has_begun_emptying: "i",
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
  has_io_uring: "i",
  spawn_child: "iii",
  announce_exit: "iii",
  fork_whole: "i",
  install_observer: "viiii",
  observed_calls: "i",
  observed_nested_calls: "i",
  observed_on_alternate_stack: "i",
  observed_blocked: "ii",
  raise_together: "vbi",
  queue_signal: "iii",
  survives_cancellation: "ipp",
  signal_survives_cancellation: "ii",
  push_now: "ippbi",
  start_pushers: "vppiiii",
  pushes_accepted: "i",
  push_long_ones: "v",
  join_pushers: "i",
  work_polling: "ippi",
  work_reading: "ipi",
  cancel_func: "p",
  cancel_count: "i",
  cancel_is_under_way: "i",
  work_until_cancelled: "ii",
  tcp_pair: "ib",
  send_urgent: "ii",
  receive_urgent: "ii",
  terminal_mode: "iib",
  make_raw: "ii",
});

export const libc = bind("libc.so.6", {
  close: "ii",
  dup: "ii",
  open: "ibi",
  pipe2: "ibi",
  socketpair: "iiiib",
  eventfd: "iii",
  read: "iibi",
  write: "iibi",
  poll: "ibii",
  fcntl: "iiii",
  _exit: "vi",
  waitpid: "iibi",
  raise: "ii",
  alarm: "ii",
  usleep: "ii",
  getuid: "i",
  prctl: "iiiiii",
  umount: "ib",
  mount: "ibbbip",
  siginterrupt: "iii",
  setenv: "ibbi",
  mkfifo: "ibi",
  inotify_init1: "ii",
  inotify_add_watch: "iibi",
  posix_openpt: "ii",
  unlockpt: "ii",
  ptsname: "pi",
});

const unchecked = bind("libc.so.6", { kill: "iii" });

/** kill(2) for one process. To the kernel, 0 and below mean a whole group, or every process of the user. */
export function kill(pid, number) {
  if (!(Number.isInteger(pid) && pid >= 1 && pid < 2 ** 31)) {
    throw new RangeError(`refusing to signal pid ${pid}`);
  }
  return unchecked.kill(pid, number);
}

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

export function terminalMode(fd) {
  const mode = new Int32Array(6);
  assert.equal(fixtures.terminal_mode(fd, mode), 0);
  return [...mode];
}

export function isReadable(fd) {
  return libc.poll(Int32Array.of(fd, 1), 1, 0) === 1;
}

/** The options of a test that forks. Bun's JIT would wait there for compiler threads that the child lacks. */
export const FORKS = { env: { BUN_JSC_useConcurrentJIT: "0" } };

/** Runs `body` in a real forked child, and returns whether it came to a true result. */
export function inForkedChild(body) {
  assert.equal(process.env.BUN_JSC_useConcurrentJIT, "0", "a test that forks needs the FORKS options");
  const pid = fixtures.fork_whole();
  if (pid === 0) {
    try {
      libc._exit(body() ? 0 : 1);
    } finally {
      libc._exit(2);
    }
  }
  const status = new Int32Array(1);
  assert.equal(libc.waitpid(pid, status, 0), pid);
  assert.equal(status[0] & 0x7f, 0, "the forked child was killed");
  return status[0] === 0;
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
