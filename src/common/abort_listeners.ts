// Both runtimes take longer to add a listener to an AbortSignal with each that it has. So evint's share one.

export interface AbortListener {
  /** It must not throw. */
  onAbort(reason: unknown): void;
}

const listenersOf = new WeakMap<AbortSignal, Set<AbortListener>>();

function tellAll(this: AbortSignal): void {
  // Anyone can dispatch an event of that name.
  if (!this.aborted) return;
  for (const listener of listenersOf.get(this) ?? []) listener.onAbort(this.reason);
}

/** Adding the same one twice is harmless. */
export function addAbortListener(signal: AbortSignal, listener: AbortListener): void {
  let listeners = listenersOf.get(signal);
  if (!listeners) listenersOf.set(signal, listeners = new Set());
  if (listeners.size === 0) signal.addEventListener("abort", tellAll);
  listeners.add(listener);
}

export function removeAbortListener(signal: AbortSignal, listener: AbortListener): void {
  const listeners = listenersOf.get(signal);
  if (listeners?.delete(listener) && listeners.size === 0) signal.removeEventListener("abort", tellAll);
}
