// Publishes each stall once on the diagnostics channel, when it is over, however many watches have seen it.
import type { Channel } from "node:diagnostics_channel";
import process from "node:process";
import { saveContext } from "../thread/async_context.ts";
import { announceTurn, awaitTurn } from "../thread/turns.ts";

let current: { duration: number; stack: string | undefined; inContext(fn: () => void): void } | undefined;

const channel = (): Channel => process.getBuiltinModule("node:diagnostics_channel").channel("evint:stall");

function publish(): void {
  // The watches then tell how long it has been.
  announceTurn();
  const { duration, stack, inContext } = current!;
  current = undefined;
  inContext(() => channel().publish({ duration, stack }));
}

/** Call it in the stalled code, for each report. The first stack counts. */
export function noteStall(duration: number, stack: string | undefined): void {
  if (current?.stack !== undefined || !channel().hasSubscribers) return noteDuration(duration);
  current = { duration, stack, inContext: saveContext() };
  awaitTurn(publish);
}

/** For the turn that ends a stall. */
export function noteDuration(duration: number): void {
  if (current) current.duration = Math.max(current.duration, duration);
}
