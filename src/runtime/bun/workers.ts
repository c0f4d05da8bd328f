// Bun's Workers take a preload, and terminate() ends a busy one as it is.
import { ownUrl } from "../../common/own_modules.ts";
import { interceptCalls, interceptNew } from "../../common/patch.ts";
import type { WorkerParent } from "../loader.ts";
import { deliverEarly, type Mailbox, OPEN_MAILBOX } from "../shared/early_messages.ts";
import { warnOfWorker } from "../shared/notices.ts";
import { builtIn, clock, toJson } from "../system.ts";
import { dataUrlOf, withChecks } from "./worker_entry.ts";

interface Options {
  eval?: boolean;
  preload?: string | string[];
}

const OWN_URL = ownUrl("src/runtime/bun/workers");

/** Those that it inherits too, as from a class. */
function copyOf(options: object): Options {
  const copy: Record<string, unknown> = {};
  for (let from = options; from && from !== Object.prototype; from = Object.getPrototypeOf(from)) {
    for (const key of Object.getOwnPropertyNames(from)) copy[key] = Reflect.get(options, key);
  }
  return copy;
}

/**
 * Bun delivers the first message once the entry has begun, so the import only waits for that to end. This comes
 * before node:worker_threads is loaded, whose `parentPort` keeps `addEventListener` as it finds it.
 */
const HOLD_MESSAGES = `${OPEN_MAILBOX}
  const startedAt = performance.now();
  (await import(${
  toJson(OWN_URL)
})).holdMessages(mailbox, startedAt, () => import(Bun.main).catch(() => {}));`;

export function holdMessages(mailbox: Mailbox, startedAt: number, awaitEntry: () => Promise<unknown>): void {
  // Bun cannot list the listeners.
  let isAdded = false;
  interceptCalls(
    globalThis,
    "addEventListener",
    (proceed, args) => (isAdded ||= args[0] === "message", proceed(...args)),
  );
  const isListening = (): boolean => isAdded || Boolean(Reflect.get(globalThis, "onmessage"));
  // Nor does it tell whether any work is left. But a listener that is later than by evint's delay would have
  // missed the messages anyway.
  let delay = 0;
  const run = (): Promise<unknown> => (delay = clock() - startedAt, awaitEntry());
  deliverEarly(mailbox, run, isListening, (waited) => waited < delay);
}

export function hookWorkers(parent: WorkerParent): void {
  const { postMessage } = Worker.prototype;
  // The port of node:worker_threads keeps its messages by itself.
  const create = (isWeb: boolean) => (proceed: (...args: unknown[]) => object, args: unknown[]): object => {
    const given = args[1] ?? {};
    if (parent.objection) warnOfWorker(parent.objection);
    if (parent.objection || args.length === 0 || typeof given !== "object") return proceed(...args);
    const options = copyOf(given);
    const setUp = `${isWeb ? HOLD_MESSAGES : ""}${parent.inheritCall()}`;
    options.preload = [dataUrlOf(setUp), options.preload ?? []].flat();
    const { entry, release } = withChecks(args[0], Boolean(options.eval), parent);
    const worker = proceed(entry, options);
    // Bun reads a blob only once the Worker has started.
    if (release && isWeb) (worker as Worker).addEventListener("close", release);
    else if (release) (worker as NodeJS.EventEmitter).once("exit", release);
    if (isWeb) Reflect.apply(postMessage, worker, [0]);
    return worker;
  };
  interceptNew(globalThis, "Worker", create(true));
  interceptNew(builtIn("node:worker_threads"), "Worker", create(false));
  builtIn("node:module").syncBuiltinESMExports();
}
