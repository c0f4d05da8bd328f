import { EVENT_PRIORITY } from "../../../ffi/mod.ts";
import { integer, wrongValue } from "../../common/validate.ts";

/**
 * The bits of an event mask, with libev's values. As in C, `ERROR` is the sign bit of a 32-bit integer.
 * `PRIORITY` is evint's own: POLLPRI, which sysfs files, /proc/self/mounts and urgent TCP data give.
 */
export const Events: Readonly<
  Record<
    | "NONE"
    | "READ"
    | "WRITE"
    | "PRIORITY"
    | "TIMER"
    | "PERIODIC"
    | "SIGNAL"
    | "CHILD"
    | "STAT"
    | "IDLE"
    | "PREPARE"
    | "CHECK"
    | "EMBED"
    | "FORK"
    | "CLEANUP"
    | "ASYNC"
    | "CUSTOM"
    | "ERROR",
    number
  >
> = Object.freeze({
  NONE: 0,
  READ: 0x01,
  WRITE: 0x02,
  PRIORITY: EVENT_PRIORITY,
  TIMER: 0x100,
  PERIODIC: 0x200,
  SIGNAL: 0x400,
  CHILD: 0x800,
  STAT: 0x1000,
  IDLE: 0x2000,
  PREPARE: 0x4000,
  CHECK: 0x8000,
  EMBED: 0x10000,
  FORK: 0x20000,
  CLEANUP: 0x40000,
  ASYNC: 0x80000,
  CUSTOM: 0x1000000,
  ERROR: 0x80000000 | 0,
});

export function eventMask(events: unknown): number {
  return integer("events", events, -0x80000000, 0xffffffff) | 0;
}

export const IO_EVENTS: number = Events.READ | Events.WRITE | Events.PRIORITY;

export function ioEvents(events: unknown): number {
  const name = "events (Events.READ, Events.WRITE or Events.PRIORITY)";
  const mask = integer(name, events, 0, IO_EVENTS);
  if (mask & ~IO_EVENTS) throw wrongValue(name, "a mask of those", events);
  return mask;
}
