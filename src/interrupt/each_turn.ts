import { clearImmediate, setImmediate } from "node:timers";
import { currentOwner, runAs } from "./async_context.ts";

/**
 * For a runtime that `skipsPolls`, and so can take many turns without reading the wakeup. Calls `fn` in each turn,
 * until the result is called.
 *
 * An unref'ed immediate causes no turn of its own. Unlike a timer, it also lets Deno report a top-level `await`
 * that never ends.
 */
export function onEachTurn(fn: () => void): () => void {
  let next: NodeJS.Immediate;
  const request = (): void => void (next = setImmediate(() => (request(), fn())).unref());
  // It would keep the scope that it starts in from being collected.
  if (currentOwner()) runAs(undefined, request, undefined);
  else request();
  return () => clearImmediate(next);
}
