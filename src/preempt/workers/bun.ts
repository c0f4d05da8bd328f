// Bun's Workers take a preload, and terminate() ends a busy one as it is.
import { interceptNew } from "../../common/intercept.ts";
import { bun } from "../bun/api.ts";
import { attempt } from "../files.ts";
import { rewriteModule } from "../generated/rewrite.ts";
import { Buffer, builtIn, toJson } from "../host.ts";
import { EARLY_MESSAGES_URL, OPEN_MAILBOX } from "./early_messages.ts";
import { type Inheritance, inheritCall, reasonNotToInherit, warnOfWorker } from "./inheritance.ts";

interface Options {
  eval?: boolean;
  preload?: string | string[];
}

const dataUrlOf = (code: string): string =>
  `data:text/javascript;base64,${Buffer.from(code).toString("base64")}`;

function textAt(url: string): unknown {
  // Bun reads a blob that is in memory at once.
  if (url.startsWith("blob:")) return bun!.peek(builtIn("node:buffer").resolveObjectURL(url)?.text());
  const [, isBase64, data] = /^[^,]*?(;base64)?,(.*)$/s.exec(url)!;
  return isBase64 ? Buffer.from(data, "base64").toString() : decodeURIComponent(data);
}

/** No plugin sees an entry that is not a file, so that gets its checkpoints here. */
function withChecks(entry: unknown, options: Options): unknown {
  if (options.eval) return typeof entry === "string" ? rewriteModule(entry, "host") : entry;
  const url = typeof entry === "string" || entry instanceof URL ? `${entry}` : "";
  if (!/^(blob|data):/.test(url)) return entry;
  const text = attempt(() => textAt(url));
  if (typeof text !== "string") {
    if (text) warnOfWorker("its blob is not in memory");
    return entry;
  }
  const rewritten = rewriteModule(text, "host");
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
  (await import(${
  toJson(EARLY_MESSAGES_URL)
})).deliverEarly(mailbox, () => import(Bun.main).catch(() => {}));`;

export function hookBunWorkers(inheritance: () => Inheritance): void {
  const { postMessage } = Worker.prototype;
  // The port of node:worker_threads keeps its messages by itself.
  const create = (isWeb: boolean) => (proceed: (...args: unknown[]) => object, args: unknown[]): object => {
    const given = args[1] ?? {};
    const reason = reasonNotToInherit(inheritance());
    if (reason) warnOfWorker(reason);
    if (reason || args.length === 0 || typeof given !== "object") return proceed(...args);
    const options = copyOf(given);
    const setUp = `${isWeb ? HOLD_MESSAGES : ""}${inheritCall(inheritance())}`;
    options.preload = [dataUrlOf(setUp), options.preload ?? []].flat();
    const worker = proceed(withChecks(args[0], options), options);
    if (isWeb) Reflect.apply(postMessage, worker, [0]);
    return worker;
  };
  interceptNew(globalThis, "Worker", create(true));
  interceptNew(builtIn("node:worker_threads"), "Worker", create(false));
  builtIn("node:module").syncBuiltinESMExports();
}
