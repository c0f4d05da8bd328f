/** What src/scope/force fills in or uses, for the preload, which does not load it. */
export const forceHooks = {
  /** Each is done once, before the next scope with force: work that the runtime cannot bear to have terminated. */
  toDoBefore: [] as Array<() => void>,
  /**
   * Deno loses a termination that strikes while it builds the error of a failed call, such as a miss of the cache.
   * Call this after such calls, before the program's code goes on with nothing to end it.
   */
  throwIfOverdue(): void {},
  /** Runs `fn`, which may end in a timeout that the program has set with node:vm. */
  survive: <T>(fn: () => T): T => fn(),
};
