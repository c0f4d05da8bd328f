// Bun's Workers take a preload, and terminate() ends a busy one as it is.
import { interceptNew } from "../../common/intercept.ts";
import { bun } from "../bun/api.ts";
import { attempt } from "../files.ts";
import { rewriteModule } from "../generated/rewrite.ts";
import { Buffer, builtIn } from "../host.ts";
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

export function hookBunWorkers(inheritance: () => Inheritance): void {
  function create(proceed: (...args: unknown[]) => object, args: unknown[]): object {
    const options = (args[1] ?? {}) as Options;
    const reason = reasonNotToInherit(inheritance());
    if (reason) warnOfWorker(reason);
    if (reason || args.length === 0 || typeof options !== "object") return proceed(...args);
    const preload = [dataUrlOf(inheritCall(inheritance())), options.preload ?? []].flat();
    return proceed(withChecks(args[0], options), { ...options, preload });
  }
  interceptNew(globalThis, "Worker", create);
  interceptNew(builtIn("node:worker_threads"), "Worker", create);
  builtIn("node:module").syncBuiltinESMExports();
}
