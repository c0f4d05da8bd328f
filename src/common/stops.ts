// Knows the errors that scopes have thrown into running code. src/scope/stopper.ts makes them.

export interface StopOwner {
  readonly kind: "sync" | "async";
  /** Whether the running code is still inside the scope. */
  readonly isAround: () => boolean;
}

/** A stop is taken out when it reaches its scope's caller, since it is an ordinary error from then on. */
export const stops = new WeakMap<object, StopOwner>();

export function isStop(error: unknown): boolean {
  return stops.has(error as object);
}

/** Whether the error is on its way out to a scope, and so must not be swallowed. */
export function isUnwinding(error: unknown): boolean {
  return stops.get(error as object)?.isAround() ?? false;
}
