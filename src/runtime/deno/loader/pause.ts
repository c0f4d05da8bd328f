/*
 * Lets Deno see that a top-level `await` will never end, by pausing its load hooks for a moment now and then.
 *
 * Deno reports such an `await` only when no operation or timer is pending, and there it counts the unref'ed ones
 * too. The first load hook starts a loop that always has one: it awaits a request, answers it, and awaits the
 * next. Removing the hooks does not end that loop, and nothing would start it again. Nor can evint decide in
 * Deno's place, since JavaScript cannot see all that a program may be waiting for.
 *
 * So the loop is given a request that needs no answer, and is held before it asks for another. We import a
 * module with two imports, and fail the first, which makes Deno abandon the second. That request is an array
 * with which a promise is resolved, so a `then` on it decides when the loop goes on.
 *
 * Holding it until the next import would need no repeats. But nothing tells of one that is already under way,
 * and that would hang.
 */
import type { LoadFnOutput } from "node:module";
import process from "node:process";
import { attempt } from "../../../common/attempt.ts";
import { patch } from "../../../common/patch.ts";
import { clock, setImmediate, soon } from "../../system.ts";
import { core, deno, importByName } from "../api.ts";
import { mainModule } from "./common_js.ts";

/** The wait before a pause. It doubles each time, so a server seldom has one, and an idle program none. */
const FIRST_WAIT_MS = 100;
/** Each pause costs the process a kilobyte or two for good, so the longest wait grows with its age. */
const longestWait = (): number => Math.max(5000, clock() / 100);
/** Deno needs three idle turns to be sure of a module that import() has loaded. */
const TURNS_TO_HOLD = 4;
/** Whatever becomes of our own import, no other waits for longer. */
const LONGEST_HOLD_MS = 1000;

/** Deno numbers its operations, and tells only whether a given one is pending. Those that last start early. */
const EARLY_OPERATIONS = 8192;

const ROOT = "evint-pause:";
const FAILING = `${ROOT}failing`;
const ABANDONED = `${ROOT}abandoned`;

const { getActiveResourcesInfo } = process;

const { waitAsync } = Atomics as unknown as {
  waitAsync(word: Int32Array, index: number, value: number, ms: number): { value: Promise<unknown> };
};

/** Unlike a timer, this is nothing that Deno counts as pending. */
function delay(ms: number): Promise<unknown> {
  return waitAsync(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms).value;
}

/** An unref'ed immediate is not counted either, and runs only in a turn that has done something else. */
function nextActivity(): Promise<unknown> {
  return new Promise((resolve) => setImmediate(resolve).unref());
}

let resume: (() => void) | undefined;
/** A real request is activity that no immediate shows, and one can keep the loop from being held. */
let onRequest: (() => void) | undefined;
let hasLoaded = false;
let isOver = false;

function endPause(): void {
  resume?.();
  resume = undefined;
}

/**
 * Deno takes the next request before any other code runs, and that removes the property again. On Array.prototype
 * it would leave array code that was already optimised 1.4 times as slow for good.
 */
function holdNextRequest(): void {
  const release = (): boolean => Reflect.deleteProperty(Object.prototype, "then");
  function get(this: unknown): unknown {
    release();
    if (!Array.isArray(this) || this[1] !== ABANDONED) return undefined;
    return (proceed: (request: unknown[]) => void) => {
      resume = () => proceed(this);
      delay(LONGEST_HOLD_MS).then(resume);
    };
  }
  if ("then" in Array.prototype || !Object.isExtensible(Object.prototype)) return;
  patch(Object.prototype, "then", { get });
  soon(release);
}

/** Undefined unless the request is part of a pause. */
export function loadForPause(url: string): LoadFnOutput | undefined {
  if (!url.startsWith(ROOT)) return void onRequest?.();
  if (url === ROOT) {
    return { format: "module", source: `import "${FAILING}"; import "${ABANDONED}";`, shortCircuit: true };
  }
  if (url === FAILING && !isOver) holdNextRequest();
  throw new Error("evint pauses the load hooks");
}

/** A pause has V8 compile hot code anew, and sometimes worse. So a program that plainly has work gets none. */
function isKnownToWait(): boolean {
  // Standard streams are listed too, whether they are in use or not.
  if (getActiveResourcesInfo().some((kind) => kind === "Timeout" || kind === "TCPServerWrap")) return true;
  const { hasPromise } = core();
  let pending = 0;
  for (let id = 0; id < EARLY_OPERATIONS && pending < 2; id++) if (hasPromise?.(id)) pending++;
  // One is the hooks' own.
  return pending > 1;
}

async function pauseAfterActivity(): Promise<void> {
  for (let wait = FIRST_WAIT_MS;; wait = Math.min(2 * wait, longestWait())) {
    await delay(wait);
    if (isOver) return;
    if (isKnownToWait()) {
      await nextActivity();
      continue;
    }
    const request = new Promise<void>((resolve) => onRequest = resolve);
    await attempt(() => importByName(ROOT).catch(() => {}));
    // That import is activity too, until its turn is over.
    await delay(1);
    const activity = nextActivity();
    for (let turn = 0; turn < TURNS_TO_HOLD; turn++) await delay(1);
    endPause();
    // Once the entry has ended, only another module can be stuck.
    await (hasLoaded ? request : Promise.race([activity, request]));
  }
}

export function startPauses(): void {
  // A Worker always waits for messages, so Deno would report nothing there anyway.
  if (!mainModule) return;
  // The sanitizers excuse the loop only if it is running right after a test file's "load" event.
  addEventListener("load", () => {
    hasLoaded = true;
    if (!resume) return;
    endPause();
    core().runMicrotasks();
  });
  // They would blame a test for a pause, and Deno sees a test that is stuck without one.
  deno.test?.beforeAll?.(() => void (isOver = true));
  pauseAfterActivity();
}
