import assert from "node:assert/strict";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { connect, createServer } from "node:net";
import fc from "fast-check";
import { binding } from "../../ffi/binding.ts";
import {
  cancelScope,
  ClosedError,
  defaultLoop,
  Descriptor,
  Interrupt,
  sleep,
  TimeoutError,
} from "../../mod.ts";
import { assertIdle, delay, rejectionOf, startWorker, temporaryFolder, until } from "../support/helpers.js";
import { cString, libc, O_NONBLOCK, pipe, read, write } from "../support/native.js";
import { run, scriptCommand } from "../support/processes.js";
import { suite } from "../support/suite.js";

const test = suite(import.meta.url);

const SEED = 20270102;
const [F_GETFL, O_WRONLY, O_RDWR, O_NOCTTY, SOCK_STREAM, SOCK_SEQPACKET] = [3, 1, 2, 0o400, 1, 5];

const bytesOf = (text) => new TextEncoder().encode(text);
const own = (fd) => new Descriptor(fd, { owned: true });
const isBlocking = (fd) => (libc.fcntl(fd, F_GETFL, 0) & O_NONBLOCK) === 0;
const isOpen = (fd) => libc.fcntl(fd, F_GETFL, 0) >= 0;

async function readText(descriptor, options) {
  const buffer = new Uint8Array(100);
  return new TextDecoder().decode(buffer.subarray(0, await descriptor.read(buffer, options)));
}

function sockets(type = SOCK_STREAM) {
  const ends = new Int32Array(2);
  assert.equal(libc.socketpair(1, type, 0, ends), 0);
  return [...ends];
}

function pty() {
  const master = libc.posix_openpt(O_RDWR | O_NOCTTY);
  libc.unlockpt(master);
  return [master, libc.open(cString(binding.readString(libc.ptsname(master))), O_RDWR | O_NOCTTY)];
}

/** Each returns a reading and a writing end, both blocking. */
const KINDS = { pipe: () => Object.values(pipe(0)), socket: sockets, pty };

for (const [kind, open] of Object.entries(KINDS)) {
  test(`a ${kind} is read up to its end, and a write to its closed end gives EPIPE and no signal`, async () => {
    using signals = new Interrupt({ on: "SIGPIPE" });
    const [input, output] = open().map(own);
    const reading = readText(input);
    await assertIdle(() => delay(100));
    await output.write(bytesOf("hello"));
    assert.equal(await reading, "hello");
    await output.write(bytesOf("last"));
    output.close();
    assert.deepEqual([await readText(input), await readText(input), output.bytesWritten], ["last", "", 9]);
    input.close();

    const [gone, writer] = open().map(own);
    const writing = rejectionOf(writer.write(new Uint8Array(8 << 20)));
    await delay(10);
    gone.close();
    assert.match((await writing).code, /EPIPE|ECONNRESET/);
    await assert.rejects(writer.write(bytesOf("x")), {
      name: "SystemError",
      code: "EPIPE",
      syscall: "write",
    });
    writer.close();
    assert.equal(signals.value, 0);
  });
}

test("a write to a pty whose program has gone gives EPIPE", async () => {
  const [master, slave] = pty().map(own);
  const writing = rejectionOf(master.write(bytesOf("line\n".repeat(1e5))));
  await delay(10);
  slave.close();
  assert.equal((await writing).code, "EPIPE");
  await assert.rejects(master.write(bytesOf("x")), { code: "EPIPE" });
});

test("no byte is lost or repeated, whichever call is given up, and whenever", async () => {
  const call = fc.record({
    size: fc.constantFrom(1, 100, 70_000, 400_000),
    giveUp: fc.constantFrom("never", "timeout", "signal", "scope"),
    after: fc.constantFrom(0, 0.05, 0.3, 1.5),
  });
  const calls = fc.array(call, { minLength: 1, maxLength: 8 });
  /** Resolves once the call itself has ended. */
  function attempt({ giveUp, after }, begin) {
    const controller = new AbortController();
    sleep(after).then(() => controller.abort(new TimeoutError()));
    let result;
    if (giveUp === "scope") {
      cancelScope({ signal: controller.signal }, () => result = begin({})).catch(() => {});
    } else {result = begin(
        { never: {}, timeout: { timeout: after }, signal: { signal: controller.signal } }[giveUp],
      );}
    return result.catch((error) => assert.ok(error instanceof TimeoutError, error));
  }
  const source = Uint8Array.from({ length: 4e6 }, (_, i) => i % 251);
  await fc.assert(
    fc.asyncProperty(fc.constantFrom("pipe", "socket"), calls, calls, async (kind, writes, reads) => {
      using input = own((kind = KINDS[kind]())[0]), output = own(kind[1]);
      const writing = (async () => {
        for (const each of writes) {
          await attempt(
            each,
            (options) => output.write(source.subarray(output.bytesWritten).subarray(0, each.size), options),
          );
        }
        output.close();
      })();
      let received = 0;
      for (let i = 0, length; length !== 0; i++) {
        const each = reads[i] ?? { size: 300_000, giveUp: "never", after: 0 },
          buffer = new Uint8Array(each.size);
        length = await attempt(each, (options) => input.read(buffer, options));
        assert.ok(buffer.subarray(0, length ?? 0).every((byte) => byte === source[received++]));
      }
      await writing;
      assert.equal(received, output.bytesWritten);
    }),
    { seed: SEED, numRuns: 60 },
  );
}, { slow: true });

test("calls take turns in order, a read gets one packet, and one that is given up holds up no other", async () => {
  const [input, output] = sockets(SOCK_SEQPACKET).map(own);
  const reads = [readText(input, { timeout: 1 }), readText(input), readText(input), readText(input)];
  await assert.rejects(reads.shift(), TimeoutError);
  await Promise.all(["one", "two", "three"].map((text) => output.write(bytesOf(text))));
  assert.deepEqual(await Promise.all(reads), ["one", "two", "three"]);

  const [reader, writer] = KINDS.pipe().map(own);
  const all = Promise.all([1, 2, 3].map((byte) => writer.write(new Uint8Array(200_000).fill(byte))));
  all.then(() => writer.close());
  const received = new Uint8Array(await new Response(reader.readable).arrayBuffer());
  assert.ok(received.length === 600_000 && received.every((byte, i) => byte === 1 + Math.floor(i / 200_000)));
});

test("a scope that has finished leaves its calls to the scope around it, and a cancelled one begins none", async () => {
  const [input, output] = sockets().map(own);
  const controller = new AbortController();
  let left, late;
  const outer = cancelScope({ signal: controller.signal }, async () => {
    await cancelScope({ timeout: 1e6 }, () => void (left = rejectionOf(readText(input))));
    await left;
    write(output.fd, "kept");
    late = rejectionOf(readText(input));
  });
  await delay(5);
  controller.abort("enough");
  assert.deepEqual([await rejectionOf(outer), await left], ["enough", "enough"]);
  await until(() => late);
  assert.deepEqual([await late, await readText(input)], ["enough", "kept"]);
});

test("however fast the data comes, timers and sockets get their turns", async () => {
  using zeros = own(libc.open(cString("/dev/zero"), 0)),
    sink = own(libc.open(cString("/dev/null"), O_WRONLY));
  const controller = new AbortController();
  const { signal } = controller;
  async function hog(call) {
    while (!signal.aborted) await call();
  }
  const hogs = [
    hog(() => zeros.read(new Uint8Array(1))),
    hog(() => sink.write(new Uint8Array(1))),
    rejectionOf(zeros.readable.pipeTo(sink.writable, { signal })),
  ];
  const server = createServer((socket) => socket.pipe(socket)).listen(0, "127.0.0.1");
  await once(server, "listening");
  const client = connect(server.address().port, "127.0.0.1");
  for (let i = 0; i < 10; i++) await (client.write("x"), once(client, "data"), delay(1));
  client.end();
  server.close();
  controller.abort();
  await Promise.all(hogs);
});

test("a long call that is always ready lets the others through", async () => {
  using sink = own(libc.open(cString("/dev/urandom"), O_WRONLY));
  const [input, output] = sockets().map(own);
  write(output.fd, "small");
  const writing = rejectionOf(sink.write(new Uint8Array(256 << 20)));
  assert.equal(await readText(input), "small");
  assert.ok(sink.bytesWritten < 64 << 20);
  sink.close();
  assert.ok(await writing instanceof ClosedError);
});

test("a stream that its reader has left takes nothing, and close() ends an idle pipe", async () => {
  const [input, output] = sockets(SOCK_SEQPACKET).map(own);
  const reader = input.readable.getReader(), left = rejectionOf(reader.read());
  await delay(5);
  reader.releaseLock();
  await left;
  const writer = output.writable.getWriter();
  for (const text of ["one", "", "two", "three"]) await writer.write(bytesOf(text));
  assert.equal(await readText(input), "one");
  for (const text of ["two", "three"]) {
    let first;
    for await (first of input.readable) break;
    assert.deepEqual(first, bytesOf(text));
  }
  writer.releaseLock();
  const idle = [new ReadableStream().pipeTo(output.writable), output.readable.getReader().closed].map(
    rejectionOf,
  );
  output.close();
  for (const error of await Promise.all(idle)) assert.ok(error instanceof ClosedError);
});

test("the streams keep to backpressure, lose nothing when they are given up, and pass the end on", async () => {
  const [input, output] = sockets().map(own);
  const reader = input.readable.getReader(), writer = output.writable.getWriter();
  await writer.write(bytesOf("one"));
  assert.deepEqual((await reader.read()).value, bytesOf("one"));
  await writer.write(bytesOf("two"));
  await delay(10);
  assert.equal(read(input.fd), "two", "it has not read ahead");
  const waiting = reader.read();
  await reader.cancel();
  await writer.write(bytesOf("three"));
  assert.deepEqual([(await waiting).done, await readText(input)], [true, "three"]);
  await writer.close();
  await input.write(bytesOf("reply"));
  assert.deepEqual([await readText(input), await readText(output)], ["", "reply"]);

  const stuck = input.writable.getWriter();
  const writing = rejectionOf(stuck.write(new Uint8Array(8 << 20)));
  await delay(10);
  assert.ok(stuck.desiredSize <= 0 && input.bytesWritten < 8 << 20);
  await stuck.abort("enough");
  assert.equal(await writing, "enough");

  const [from, to] = KINDS.pipe().map(own);
  await new Blob(["piped"]).stream().pipeTo(to.writable);
  assert.equal(await new Response(from.readable).text(), "piped");
});

test("a FIFO waits for its first writer, and a file is read to its end", async () => {
  const folder = temporaryFolder();
  libc.mkfifo(cString(`${folder}/fifo`), 0o600);
  using fifo = own(libc.open(cString(`${folder}/fifo`), O_NONBLOCK));
  const text = new Response(fifo.readable).text();
  await delay(20);
  writeFileSync(`${folder}/fifo`, "late");
  assert.equal(await text, "late");
  writeFileSync(`${folder}/file`, "x".repeat(3e6));
  using file = own(libc.open(cString(`${folder}/file`), 0));
  assert.equal((await new Response(file.readable).text()).length, 3e6);
  await assert.rejects(file.write(bytesOf("x")), { code: "EBADF" });
});

test("close() rejects what waits, and puts back or closes only what is its own", async () => {
  const [fd, peer] = KINDS.pipe();
  const [first, second] = [fd, libc.dup(fd)].map((each) => new Descriptor(each));
  const waits = [readText(first), first.readable.getReader().read()];
  first.close();
  first.close();
  for (const wait of [...waits, readText(first), first.write(bytesOf("x"))]) {
    await assert.rejects(wait, ClosedError);
  }
  assert.ok(!isBlocking(fd), "the second still needs that");
  const orphan = readText(second);
  await delay(5);
  await sleep(1);
  defaultLoop().close();
  await assert.rejects(orphan, ClosedError);
  write(peer, "on");
  assert.equal(await readText(second), "on");
  second.close();
  assert.ok(isOpen(fd) && isBlocking(fd));

  own(fd).close();
  assert.ok(!isOpen(fd));
  const robbed = own(peer);
  libc.close(peer);
  const stranger = libc.fcntl(pipe().readFd, 0, peer);
  robbed.close();
  assert.ok(isOpen(stranger) && isOpen(peer));
});

test("once one Descriptor has closed a number, another leaves its next file alone", async () => {
  const [fd] = sockets();
  using borrower = new Descriptor(fd);
  const [stranger] = sockets();
  own(fd).close();
  assert.equal(libc.fcntl(stranger, 0, fd), fd);
  await assert.rejects(borrower.write(bytesOf("stray")), { code: "EBADF" });
  await assert.rejects(readText(borrower), { code: "EBADF" });
});

test("reading the terminal leaves the output to it blocking", async () => {
  const [master, slave] = pty();
  using keyboard = own(master), _slave = own(slave);
  const script = scriptCommand("test/fixtures/terminal_input.js").map((word) => `'${word}'`).join(" ");
  await keyboard.write(bytesOf("typed\n"));
  const { stdout } = await run(["sh", "-c", `${script} <>${binding.readString(libc.ptsname(master))} 2>&0`]);
  assert.equal(stdout, "typed TimeoutError blocking\n");
});

test("a Worker's end closes and restores its descriptors", async () => {
  const fds = KINDS.pipe();
  const worker = startWorker(({ Descriptor }, [borrowed, owned], post) => {
    new Descriptor(borrowed).read(new Uint8Array(1));
    post(new Descriptor(owned, { owned: true }).fd);
  }, fds);
  await worker.next();
  assert.ok(!isBlocking(fds[0]));
  worker.terminate();
  await until(() => isBlocking(fds[0]));
  using input = own(fds[0]);
  assert.equal(await readText(input), "");
});

test("the program's end leaves its input blocking", async () => {
  for (const ending of ["idle", "exit", "throw"]) {
    const script = scriptCommand("test/fixtures/nonblocking_input.js").map((word) => `'${word}'`).join(" ");
    const { stdout } = await run([
      "sh",
      "-c",
      `echo | { ${script} ${ending}; grep flags /proc/self/fdinfo/0; }`,
    ]);
    assert.match(stdout, /^nonblocking\nflags:\s+0+\n$/, ending);
  }
}, { slow: true });

test("bad arguments are named, and C never gets more than a buffer holds", async () => {
  assert.throws(() => new Descriptor(-1), /RangeError: fd/);
  assert.throws(() => new Descriptor(0, { owned: 1 }), /TypeError: owned/);
  assert.throws(() => new Descriptor(999, { owned: true }), { code: "EBADF" });
  const [input, output] = sockets().map(own);
  for (
    const bad of [
      "text",
      new Uint16Array(1),
      new ArrayBuffer(1),
      Object.create(Uint8Array.prototype),
      undefined,
    ]
  ) {
    await assert.rejects(input.read(bad), /TypeError: buffer must be a Uint8Array/);
    await assert.rejects(output.write(bad), /TypeError: data must be a Uint8Array/);
  }
  await assert.rejects(input.read(new Uint8Array(0)), /RangeError: The length of buffer/);
  await assert.rejects(input.read(new Uint8Array(1), { timeOut: 1 }), /TypeError.*timeOut/);

  const moved = new Uint8Array(8), reading = rejectionOf(input.read(moved));
  moved.buffer.transfer();
  await output.write(bytesOf("0123456789"));
  assert.match(String(await reading), /length of buffer/);
  const liar = Object.defineProperties(new Uint8Array(2), {
    length: { value: 99 },
    byteLength: { value: 99 },
  });
  assert.equal(await input.read(liar), 2);
  for (const buffer of [new SharedArrayBuffer(4), new ArrayBuffer(4, { maxByteLength: 8 })]) {
    const view = new Uint8Array(buffer, 1);
    assert.equal(await input.read(view), 3);
    assert.equal(view[2] - view[0], 2);
  }
  const large = new Uint8Array(8 << 20), writing = rejectionOf(output.write(large));
  large.buffer.transfer();
  const draining = new Response(input.readable).arrayBuffer();
  assert.match(String(await writing), /data was shrunk or transferred/);
  output.close();
  await draining;
});
