export type Ending = "stopped" | "by itself";

/** Something that follows a watcher beside its callback: an iteration or a wait. */
export interface Observer {
  onEvents(events: number): void;
  /** The watcher has stopped, and has no event left. The observer has been removed. */
  onEnd(how: Ending): void;
}

/** What an iteration needs of a watcher. */
export interface Iterated {
  /** Returns the function that removes the observer. */
  observe(observer: Observer): () => void;
  /** Offers events that nobody is waiting for. Returns true if the watcher will report them again. */
  holdBack(events: number): boolean;
  /** Someone is waiting again. */
  resumeEvents(): void;
  /** The iteration was left early. */
  iterationLeft(): void;
}

export function iterateEvents(watcher: Iterated): AsyncIterator<number> {
  const waiting: Array<(result: IteratorResult<number>) => void> = [];
  let missed: number | undefined;
  let done = false;

  function onEnd(how: Ending): void {
    if (how === "stopped") missed = undefined;
    done = true;
    for (const resolve of waiting.splice(0)) resolve({ done: true, value: undefined });
  }
  const stopObserving = watcher.observe({
    onEvents(events): void {
      if (waiting.length > 0) waiting.shift()!({ done: false, value: events });
      else if (!watcher.holdBack(events)) missed = (missed ?? 0) | events;
    },
    onEnd,
  });

  return {
    next(): Promise<IteratorResult<number>> {
      const value = missed;
      missed = undefined;
      if (value !== undefined) return Promise.resolve({ done: false, value });
      if (done) return Promise.resolve({ done: true, value: undefined });
      return new Promise((resolve) => {
        waiting.push(resolve);
        watcher.resumeEvents();
      });
    },
    return(): Promise<IteratorResult<number>> {
      stopObserving();
      if (!done) watcher.iterationLeft();
      onEnd("stopped");
      return Promise.resolve({ done: true, value: undefined });
    },
  };
}
