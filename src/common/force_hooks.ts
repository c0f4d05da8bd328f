// What src/scope/force shares with the preload, which does not load it.

/** Each is done once, before the next scope with force: it is work that the runtime cannot bear to have terminated. */
export const toDoBeforeForce: Array<() => void> = [];

export const foreignTimeouts = {
  /** Runs `fn`, which may end in a timeout that the program has set with node:vm. */
  survive: <T>(fn: () => T): T => fn(),
};
