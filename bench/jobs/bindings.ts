// What a native library's binding moves: records from a thread, and bytes through a socket.
import { CancelFlag, Channel, Descriptor } from "../../mod.ts";
import { computeUntil } from "./compute.ts";
import { openPairs, probe, socketOn, threadSafeCallback } from "./probe.ts";
import { type Round, serve } from "./serve.ts";

const MESSAGE = new Uint8Array(1);

let left = 0;
let finish = (): void => {};

function count(amount: number): void {
  if ((left -= amount) === 0) finish();
}

/** Operations in a microsecond, from `begin` until `count` has had them all. */
function rate(operations: number, begin: () => unknown): Round {
  return async () => {
    left = operations;
    const start = performance.now();
    await new Promise<void>((resolve) => (finish = resolve, begin()));
    return operations / (performance.now() - start) / 1e3;
  };
}

function pushInto({ pushFunc }: Channel, records: number, meanwhile = (): void => {}): Round {
  return rate(
    records,
    () => (probe.probe_start_pushing(pushFunc.funcAddress, pushFunc.argAddress, records), meanwhile()),
  );
}

async function countAll(
  source: AsyncIterable<Uint8Array>,
  amountOf: (chunk: Uint8Array) => number,
): Promise<void> {
  for await (const chunk of source) count(amountOf(chunk));
}

function endsOf<T>(echoes: number, open: (fd: number) => T): [output: T, input: T] {
  const [near, far] = openPairs(1), output = open(near);
  if (echoes) probe.probe_start_echo(far);
  return [output, echoes ? output : open(far)];
}

function pour(bytes: number, read: (fd: number) => unknown): Round {
  const [near, far] = openPairs(1);
  read(near);
  return rate(bytes, () => probe.probe_start_pouring(far, bytes));
}

await serve({
  channel: (records) => pushInto(new Channel({ callback: () => count(1) }), records),
  busyChannel: (records) =>
    pushInto(new Channel({ callback: () => count(1) }), records, () => computeUntil(() => left === 0)),

  iteratedChannel(records) {
    const channel = new Channel();
    countAll(channel, () => 1);
    return pushInto(channel, records);
  },

  threadSafe(records) {
    const func = threadSafeCallback(() => count(1));
    return rate(records, () => probe.probe_start_pushing(func, 0n, records));
  },

  // In these two, a message is written once the one before has been read: from the other end, or as an echo.
  descriptorMessages(messages, echoes) {
    const [output, input] = endsOf(echoes, (fd) => new Descriptor(fd));
    const buffer = new Uint8Array(MESSAGE.length);
    return rate(messages, async () => {
      for (let sent = 0; sent < messages; sent++, count(1)) {
        await output.write(MESSAGE);
        await input.read(buffer);
      }
    });
  },

  socketMessages(messages, echoes) {
    const [output, input] = endsOf(echoes, socketOn);
    input.on("data", () => (count(1), left > 0 && output.write(MESSAGE)));
    return rate(messages, () => output.write(MESSAGE));
  },

  descriptorBulk: (bytes) =>
    pour(bytes, async (fd) => {
      const input = new Descriptor(fd), buffer = new Uint8Array(256 * 1024);
      for (;;) count(await input.read(buffer));
    }),
  streamBulk: (bytes) => pour(bytes, (fd) => countAll(new Descriptor(fd).readable, ({ length }) => length)),
  socketBulk: (bytes) => pour(bytes, (fd) => socketOn(fd).on("data", ({ length }) => count(length))),

  flagLateness: (flags, us) => () =>
    Array.from({ length: flags }, () => {
      const start = performance.now();
      using flag = new CancelFlag({ timeout: us / 1e3 });
      while (!flag.isSet);
      return (performance.now() - start) * 1e3 - us;
    }),
});
