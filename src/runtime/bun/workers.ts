// Bun's Workers take a preload, and terminate() ends a busy one as it is.
import { attempt } from "../../common/attempt.ts";
import { ownUrl } from "../../common/own_modules.ts";
import { interceptCalls, interceptNew } from "../../common/patch.ts";
import type { WorkerParent } from "../loader.ts";
import { deliverEarly, type Mailbox, OPEN_MAILBOX } from "../shared/early_messages.ts";
import { warnOfWorker } from "../shared/notices.ts";
import { Buffer, builtIn, toJson } from "../system.ts";
import { bun } from "./api.ts";

interface Options {
  eval?: boolean;
  preload?: string | string[];
}

const OWN_URL = ownUrl("src/runtime/bun/workers");

const dataUrlOf = (code: string): string =>
  `data:text/javascript;base64,${Buffer.from(code).toString("base64")}`;

function textAt(url: string): unknown {
  // Bun reads a blob that is in memory at once.
  if (url.startsWith("blob:")) return bun.peek(builtIn("node:buffer").resolveObjectURL(url)?.text());
  const [, isBase64, data] = /^[^,]*?(;base64)?,(.*)$/s.exec(url)!;
  return isBase64 ? Buffer.from(data, "base64").toString() : decodeURIComponent(data);
}

/** No plugin sees an entry that is not a file, so that gets its checkpoints here. */
function withChecks(entry: unknown, options: Options, { rewriteInline }: WorkerParent): unknown {
  if (options.eval) return typeof entry === "string" ? rewriteInline(entry) : entry;
  const url = typeof entry === "string" || entry instanceof URL ? `${entry}` : "";
  if (!/^(blob|data):/.test(url)) return entry;
  const text = attempt(() => textAt(url));
  if (typeof text !== "string") {
    if (text) warnOfWorker("its blob is not in memory");
    return entry;
  }
  const rewritten = rewriteInline(text);
  if (rewritten === text) return entry;
  return entry instanceof URL ? new URL(dataUrlOf(rewritten)) : dataUrlOf(rewritten);
}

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
  (await import(${toJson(OWN_URL)})).holdMessages(mailbox, () => import(Bun.main).catch(() => {}));`;

export function holdMessages(mailbox: Mailbox, awaitEntry: () => Promise<unknown>): void {
  // Bun cannot list the listeners.
  let isAdded = false;
  interceptCalls(
    globalThis,
    "addEventListener",
    (proceed, args) => (isAdded ||= args[0] === "message", proceed(...args)),
  );
  deliverEarly(mailbox, awaitEntry, () => isAdded || Boolean(Reflect.get(globalThis, "onmessage")));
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
    const worker = proceed(withChecks(args[0], options, parent), options);
    if (isWeb) Reflect.apply(postMessage, worker, [0]);
    return worker;
  };
  interceptNew(globalThis, "Worker", create(true));
  interceptNew(builtIn("node:worker_threads"), "Worker", create(false));
  builtIn("node:module").syncBuiltinESMExports();
}
