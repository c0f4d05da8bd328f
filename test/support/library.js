// A small dependency, whose `depth` shows whether a call is under way, or has been cut short.
import { instrument } from "../../src/preempt/mod.ts";

const LIBRARY = `({
  depth: 0,
  work(ms) {
    this.depth++;
    for (const end = performance.now() + ms; performance.now() < end;);
    this.depth--;
    return globalThis.__evintWord[0];
  },
  waitFor(state) {
    this.depth++;
    while (!state.done) state.step?.();
    this.depth--;
  },
  recurse(n) { return n < 2 ? n : this.recurse(n - 1) + this.recurse(n - 2); },
  repeat(fn) { for (;;) fn(); },
})`;

export const loadLibrary = (path = "/app/node_modules/slow/index.js") => (0, eval)(instrument(LIBRARY, path));
