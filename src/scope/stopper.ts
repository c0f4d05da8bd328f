/*
 * Makes the errors, called stops, that a cancelled scope throws into its code.
 *
 * A stop can end up anywhere: in a promise that nobody has got round to handling, or in a library that throws
 * it again from a timer. That must not end the process, whereas the error that the scope's caller gets must,
 * if nobody handles it. So each throw has an error of its own, and stray_stops.ts can tell them apart.
 */
import { about, InterruptedError, TimeoutError } from "../common/errors.ts";
import { locate } from "../common/frames.ts";
import { type StopOwner, stops } from "../common/stops.ts";
import type { Place } from "../thread/monitors.ts";
import { currentTime } from "../thread/thread_state.ts";
import { ignoreStrayStops } from "./stray_stops.ts";

function errorFor(reason: unknown, name: string | undefined): Error {
  if (reason instanceof TimeoutError) {
    return new TimeoutError(reason.message, { timeout: reason.timeout, limit: reason.limit });
  }
  if (reason instanceof InterruptedError) {
    return new InterruptedError(reason.message, { value: reason.value });
  }
  return Object.assign(new Error(`${about(name)}The scope was cancelled`, { cause: reason }), {
    name: "AbortError",
  });
}

export class Stopper implements StopOwner {
  /** What the scope's caller gets. */
  reason: unknown;
  readonly kind: StopOwner["kind"];
  readonly isAround: () => boolean;
  readonly cancelledAt: number;
  hasThrown = false;
  /** Once it has been stopped as a hog: how much longer its code may hold the thread, in all turns together. */
  allowance: number | undefined;
  /** It has used that up, and has been stopped again. */
  isRelapsed = false;
  /** The dependency in which the latest checkpoint has spared the code. */
  sparedIn: string | undefined;
  #inside: string | undefined;
  readonly #name: string | undefined;

  constructor(reason: unknown, kind: StopOwner["kind"], name: string | undefined, isAround: () => boolean) {
    this.reason = reason;
    this.kind = kind;
    this.#name = name;
    this.isAround = isAround;
    this.cancelledAt = currentTime();
  }

  /** The error to throw at `place`. The reason, if it is evint's, learns where that is too. */
  stopAt({ entry, dependency }: Pick<Place, "entry" | "dependency">): Error {
    ignoreStrayStops();
    const { reason } = this;
    const inside = this.#inside ??= dependency;
    if (reason instanceof TimeoutError || reason instanceof InterruptedError) {
      if (inside) Reflect.set(reason, "inside", inside);
      if (!this.hasThrown && !Object.isFrozen(reason)) locate(reason, entry);
    }
    const stop = Object.assign(errorFor(reason, this.#name), { inside });
    locate(stop, entry);
    stops.set(stop, this);
    this.hasThrown = true;
    this.sparedIn = undefined;
    return stop;
  }
}
