// Waiting as most programs do it, from the runtime's event loop: for a descriptor, and for a time.
import { setTimeout as runtimeSleep } from "node:timers/promises";
import { defaultLoop, Events, readable, sleep } from "../../mod.ts";
import { openPairs, probe, socketOn } from "./probe.ts";
import { type Round, serve } from "./serve.ts";

/** Calls `onByte` for each byte that it reads from `fd`, for as long as the process lives. */
type Reader = (fd: number, onByte: () => void) => unknown;

const READERS: Record<string, Reader> = {
  watcher: (fd, onByte) => defaultLoop().io(fd, Events.READ, () => (probe.probe_read_byte(fd), onByte())),

  async readable(fd, onByte) {
    for (;; onByte()) {
      await readable(fd);
      probe.probe_read_byte(fd);
    }
  },

  async iterated(fd, onByte) {
    for await (const _events of defaultLoop().io(fd, Events.READ)) {
      probe.probe_read_byte(fd);
      onByte();
    }
  },

  socket: (fd, onByte) => socketOn(fd).on("data", onByte),
};

/** Each byte is written once the one before has been read: straight to the reader, or to a thread that echoes it. */
function exchange(read: Reader, bytes: number, echoes: number): Round {
  const [near, far] = openPairs(1);
  if (echoes) probe.probe_start_echo(far);
  const send = (): void => probe.probe_write_byte(echoes ? near : far);
  let left = 0;
  let finish = (): void => {};
  read(near, () => --left > 0 ? send() : finish());
  return async () => {
    left = bytes;
    const start = performance.now();
    await new Promise<void>((resolve) => (finish = resolve, send()));
    return (performance.now() - start) * 1e3 / bytes;
  };
}

/** Microseconds for each sleep, of the processor's time on all threads, and of the clock's. */
function sleepTogether(wait: (ms: number) => Promise<void>, sleeps: number, atOnce: number): Round {
  return async () => {
    const [cpu, start] = [probe.probe_cpu_ns(), performance.now()];
    for (let done = 0; done < sleeps; done += atOnce) {
      await Promise.all(Array.from({ length: atOnce }, (_, i) => wait(1 + Math.floor(i / 10) % 20)));
    }
    return {
      cpu: (probe.probe_cpu_ns() - cpu) / 1e3 / sleeps,
      clock: (performance.now() - start) * 1e3 / sleeps,
    };
  };
}

await serve({
  ...Object.fromEntries(
    Object.entries(READERS).map(([name, read]) => [name, exchange.bind(undefined, read)]),
  ),
  sleep: (sleeps, atOnce) => sleepTogether(sleep, sleeps, atOnce),
  runtimeSleep: (sleeps, atOnce) => sleepTogether(runtimeSleep, sleeps, atOnce),
});
