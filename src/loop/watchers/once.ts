import { callable, descriptor, duration, knownOptions } from "../../common/validate.ts";
import { readBatch } from "../core/batch.ts";
import type { LoopCore } from "../core/loop_core.ts";
import { Events } from "../core/events.ts";
import { Io } from "./io.ts";
import { Timer } from "./timer.ts";

export function once(
  core: LoopCore,
  on: { fd?: number; events?: number; timeout?: number },
  callback: (events: number) => void,
): void {
  const { fd, events = Events.READ, timeout } = knownOptions(on, ["fd", "events", "timeout"], "on");
  callable("callback", callback);
  if (fd === undefined && timeout === undefined) throw new TypeError("once() needs an fd, a timeout or both");
  const io = fd === undefined ? undefined : new Io(core, descriptor("fd", fd), events);
  const timer = timeout === undefined ? undefined : new Timer(core, duration("timeout", timeout));

  function finish(_: unknown, first: number): void {
    // Both may have happened in one iteration.
    readBatch();
    const all = first | (io?.pendingEvents ?? 0) | (timer?.pendingEvents ?? 0);
    io?.stop();
    timer?.stop();
    callback(all);
  }
  io?.setUp(finish);
  try {
    timer?.setUp(finish);
  } catch (error) {
    io?.stop();
    throw error;
  }
}
