/*
 * Makes the errors, called stops, that a cancelled scope throws into its code.
 *
 * A stop can end up anywhere: in a promise that nobody has got round to handling, or in a library that throws
 * it again from a timer. That must not end the process, whereas the error that the scope's caller gets must,
 * if nobody handles it. So each throw has an error of its own, and stray_stops.ts can tell them apart.
 */
import { InterruptedError, TimeoutError } from "../common/errors.ts";
import { type StopOwner, stops } from "../common/stops.ts";
import type { Place } from "../thread/monitors.ts";
import { ignoreStrayStops } from "./stray_stops.ts";

function errorFor(reason: unknown): Error {
  if (reason instanceof TimeoutError) return new TimeoutError(reason.message, { timeout: reason.timeout });
  if (reason instanceof InterruptedError) {
    return new InterruptedError(reason.message, { value: reason.value });
  }
  return Object.assign(new Error("The scope was cancelled", { cause: reason }), { name: "AbortError" });
}

export class Stopper implements StopOwner {
  /** What the scope's caller gets. */
  reason: unknown;
  readonly kind: StopOwner["kind"];
  readonly isAround: () => boolean;
  hasThrown = false;
  /** The dependency in which the latest checkpoint has spared the code. */
  sparedIn: string | undefined;
  #inside: string | undefined;

  constructor(reason: unknown, kind: StopOwner["kind"], isAround: () => boolean) {
    this.reason = reason;
    this.kind = kind;
    this.isAround = isAround;
  }

  /** The error to throw at `place`. The reason, if it is evint's, learns where that is too. */
  stopAt({ entry, dependency }: Pick<Place, "entry" | "dependency">): Error {
    ignoreStrayStops();
    const { reason } = this;
    const inside = this.#inside ??= dependency;
    if (reason instanceof TimeoutError || reason instanceof InterruptedError) {
      if (inside) Reflect.set(reason, "inside", inside);
      if (!this.hasThrown && !Object.isFrozen(reason)) Error.captureStackTrace(reason, entry);
    }
    const stop = Object.assign(errorFor(reason), { inside });
    Error.captureStackTrace(stop, entry);
    stops.set(stop, this);
    this.hasThrown = true;
    this.sparedIn = undefined;
    return stop;
  }
}
