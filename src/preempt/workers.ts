// What the runtime's hooks for Workers are handed, on either side.
import { ownUrl } from "../common/own_modules.ts";
import type { Dialect } from "../common/sources.ts";
import type { WorkerChild, WorkerParent } from "../runtime/loader.ts";
import { toJson } from "../runtime/system.ts";
import { clockWorkers } from "../thread/context/start_worker.ts";
import { Monitor } from "../thread/monitors.ts";
import { currentTime, markPending } from "../thread/thread_state.ts";
import { runAsFile } from "./generated/caller.ts";
import { rewriteModule, rewriteScript } from "./generated/rewrite.ts";
import type { ModuleRewriter } from "./rewriter.ts";
import type { ModuleChoice } from "../common/selection.ts";
import type { Reach } from "./options.ts";

const LOOK_INTERVAL = 20;
/** Each look wakes an idle Worker, if that uses evint. Its next checkpoint does not wait for this. */
const IDLE_INTERVAL = 250;

const rewriteInline = (text: string, dialect?: Dialect): string => rewriteModule(text, "host", dialect);

function literalOf(choice: ModuleChoice): string {
  const literal = (pattern: string | RegExp) => typeof pattern === "string" ? toJson(pattern) : `${pattern}`;
  const patterns = Object.entries(choice)
    .filter(([, given]) => given !== undefined)
    .map(([option, given]) => `${option}: [${[given].flat().map(literal)}]`);
  return `{ ${patterns} }`;
}

export function asParent(rewriter: ModuleRewriter, reach: Reach): WorkerParent {
  const installer = ownUrl("src/preempt/reach");
  return {
    rewriter,
    inheritCall: () =>
      `(await import(${toJson(installer)})).inherit(${literalOf(rewriter.choice)}, ${toJson(reach)})`,
    objection: installer ? undefined : "evint is bundled, so a Worker cannot import it",
    rewriteInline,
    isOwnWorker: (worker) => clockWorkers.has(worker),
  };
}

export function asChild(rewriter: ModuleRewriter): WorkerChild {
  return {
    rewriter,
    rewriteInline,
    runScript: (text, filename) => void runAsFile(rewriteScript(text, "host"), filename),
    whileBusy(look): void {
      const monitor: Monitor = new Monitor("observes", ({ kind }, now) => {
        look();
        monitor.wakeAt(now + (kind === "turn" ? IDLE_INTERVAL : LOOK_INTERVAL), now);
        if (kind === "turn") markPending();
      });
      monitor.wakeAt(0, currentTime());
    },
  };
}
