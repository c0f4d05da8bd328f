/*
 * The function that WebAssembly calls when its fuel has run out: a checkpoint, which returns the next fuel.
 *
 * A turn takes a nanosecond in one module and a millisecond in another. So the amount follows the clock.
 */
import { POLL_GLOBAL } from "../../common/inserted_globals.ts";
import { pollAdapter } from "../../instrument/wasm/transform.ts";
import { clock } from "../../runtime/system.ts";

/** What `error.inside` says. */
const DEPENDENCY = "WebAssembly";

/** The milliseconds between polls that the fuel aims at. */
const INTERVAL = 0.05;
/** When quick turns give way to slow ones, this many pass before the fuel can follow. */
const MAX_FUEL = 16384;

const { Instance, Module } = WebAssembly;

/** The result can go into a table. */
export function createPoll(): () => number {
  const checkpoint: (dependency: string) => void = Reflect.get(globalThis, POLL_GLOBAL);
  let fuel = 1;
  let lastPoll = 0;
  function poll(): number {
    checkpoint(DEPENDENCY);
    const now = clock();
    fuel = Math.min(Math.ceil(fuel * INTERVAL / (now - lastPoll)), 4 * fuel, MAX_FUEL);
    lastPoll = now;
    return fuel;
  }
  return new Instance(new Module(pollAdapter()), { evint: { poll } }).exports.poll as () => number;
}
