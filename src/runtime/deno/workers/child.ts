// Runs the real entry of a Deno Worker that parent.ts has started on a bootstrap, as if it had come first.
import process from "node:process";
import { ownUrl } from "../../../common/own_modules.ts";
import { intercept, patch } from "../../../common/patch.ts";
import type { WorkerChild } from "../../loader.ts";
import { deliverEarly, type Mailbox } from "../../shared/early_messages.ts";
import { builtIn, moduleName } from "../../system.ts";
import { core } from "../api.ts";
import { requireAsMain } from "../loader/common_js.ts";
import { isCommonJs } from "../loader/missed.ts";
import { workerEntry } from "../loader/source.ts";
import { compileTypeScript } from "../loader/typescript.ts";
import { virtualModules } from "../loader/virtual_modules.ts";
import { heedFlags } from "./termination.ts";

export const CHILD_URL: string | undefined = ownUrl("src/runtime/deno/workers/child");

export interface Entry {
  /** The text of a Worker with `eval: true`, which has no URL. */
  script?: string;
  url?: string;
  blob?: Blob;
}

/** The first message. */
export interface Boot {
  entry: Entry;
  flags: Int32Array[];
}

/** import(), which JSR accepts here only with a fixed name. */
type Load = (url: string) => Promise<unknown>;

const URL_PARTS = "href origin protocol host hostname port pathname search hash".split(" ");

/** Deno keeps the bootstrap's URL where nothing can change it, so all that uses it has to be told. */
function moveTo(href: string): void {
  const url = new URL(href);
  const parts = URL_PARTS.map((part) => [part, { value: Reflect.get(url, part), enumerable: true }]);
  const location = Object.create(Object.getPrototypeOf(globalThis.location), {
    ...Object.fromEntries(parts),
    toString: { value: () => href },
  });
  patch(globalThis, "location", { get: () => location });
  const resolved = (args: unknown[]) =>
    args.map((arg, i) => i === 0 && typeof arg === "string" ? URL.parse(arg, href)?.href ?? arg : arg);
  intercept(globalThis, "fetch", { apply: (fetch, _, args) => fetch(...resolved(args)) });
  intercept(globalThis, "Request", {
    construct: (target, args, as) => Reflect.construct(target, resolved(args), as),
  });
}

/** Deno shows its hooks no source of a blob: or data: URL. */
async function provideSource(child: WorkerChild, url: string, given: Blob | undefined): Promise<void> {
  const blob = given ?? await (await fetch(url)).blob();
  const text = await blob.text();
  const code = /typescript|mp2t/.test(blob.type) ? compileTypeScript(text, url) : text;
  virtualModules.set(url, child.rewriteInline(code));
}

/** node:worker_threads has set these up for the bootstrap. */
function moveThreadTo(url: string): void {
  process.argv[1] = moduleName(url);
  if (url.startsWith("file:")) {
    patch(globalThis, "require", { value: builtIn("node:module").createRequire(url) });
  }
}

async function start({ script, url, blob }: Entry, child: WorkerChild, load: Load): Promise<unknown> {
  // Deno puts statements before the script too, so "use strict" has no effect.
  if (!url) return child.runScript(`;${script}`, Reflect.get(globalThis, "__filename"));
  if (!url.startsWith("file:")) await provideSource(child, url, blob);
  if (!("WorkerGlobalScope" in globalThis)) moveThreadTo(url);
  moveTo(url);
  workerEntry.url = url;
  return url.startsWith("file:") && isCommonJs(child.rewriter, moduleName(url))
    ? requireAsMain(moduleName(url))
    : load(url);
}

export function runEntry(mailbox: Mailbox, child: WorkerChild, load: Load): Promise<void> {
  const countListeners = () => builtIn("node:events").getEventListeners(globalThis, "message").length;
  const before = countListeners();
  function run(first: unknown): Promise<unknown> {
    const { entry, flags } = first as Boot;
    heedFlags(flags, child);
    return start(entry, child, load);
  }
  // With no work left, no callback can come and listen.
  const hasWork = (): boolean => core().eventLoopHasMoreWork?.() ?? true;
  return deliverEarly(mailbox, run, () => countListeners() > before, hasWork);
}
