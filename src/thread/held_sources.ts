// The sources whose callbacks are waiting for a dependency to return, or for C to.
import { Monitor, type Place } from "./monitors.ts";
import { DependencyCall } from "./shield.ts";
import { currentTime, markPending } from "./thread_state.ts";

export interface Holdable {
  /** How long it waits for a dependency. */
  readonly shield: number;
  /** Whether it waits while C is on the stack, as it must if it runs code that may call that library too. */
  readonly waitsForC: boolean;
}

/** Tells whether a source may be delivered. */
export type Filter<T> = (source: T) => boolean;

export const anySource: Filter<Holdable> = () => true;
const bearsC: Filter<Holdable> = ({ waitsForC }) => !waitsForC;

const call = new DependencyCall();

const endOfShield: Monitor = new Monitor("observes", (_, now) => {
  if (now < endOfShield.at) return endOfShield.wakeAt(endOfShield.at, now);
  // It has ended since the delivery, or else callbacks cannot run here. Either way the next check looks again.
  markPending();
  endOfShield.remove(now);
});

export function filterAt({ dependency, nativeDepth }: Place): Filter<Holdable> {
  if (nativeDepth > 0) return bearsC;
  if (dependency === undefined) return anySource;
  const waited = call.since < Infinity ? currentTime() - call.since : 0;
  return ({ shield }) => shield <= waited;
}

/** Call it after a delivery at `place`, with what that has left. It sees to it that another one follows. */
export function keepWaiting(place: Place, held: readonly Holdable[]): void {
  if (place.nativeDepth > 0 || (held.length === 0 && call.since === Infinity)) return;
  const now = currentTime();
  call.note(place, now);
  if (held.length === 0) return endOfShield.remove(now);
  const at = call.since + held.reduce((least, { shield }) => Math.min(least, shield), Infinity);
  endOfShield.wakeAt(at, now);
}
