// The second interface: getting along with the runtime's own handling of signals, which installs and removes a
// handler as listeners come and go.

export interface Signals {
  /** Call it on import. */
  start(isHooked: (name: string) => boolean): void;
  /** For a signal that this thread is about to hook. */
  hook(number: number, dispatch: SignalDispatch): SignalHook;
  /**
   * Call it once a subscriber has gone, and has had its last chance to hear. Catching a signal has kept it from
   * its usual effect, so one that nobody has heard of is sent again. That may end the process.
   */
  settle(number: number): void;
}

/** One thread's use of one signal. */
export interface SignalHook {
  /** Has the signal raise a native interrupt. One that is exclusive keeps it from the runtime's listeners. */
  subscribe(handle: number, isExclusive: boolean): void;
  /** Call it once a subscriber has gone. */
  afterUnsubscribe(): void;
  /** These two are for the listeners of `process`. */
  beforeListenerComes(listener: unknown): void;
  afterListenerGoes(listener: unknown): void;
  prepareForEnd(): void;
  /** Call it before the last subscriber goes. It may be repeated. */
  release(): void;
}

/** What a hook is handed from above. */
export interface SignalDispatch {
  /** Raises the subscribers, for a signal that evint's handler has missed. */
  announce(): void;
  /** Runs the callbacks that are waiting. */
  deliver(): void;
  /** Opens a native interrupt whose raises are reported at a turn. */
  openReceiver(onRaise: () => void): { readonly handle: number; take(): number; close(): void };
}
