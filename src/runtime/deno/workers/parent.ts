/*
 * Starts Deno's Workers with the preload.
 *
 * They have no option for that. So the Worker starts on a few lines of ours, which load evint and then the
 * real entry. child.ts makes up for the difference. Where it could not, the Worker starts as it is.
 */
import process from "node:process";
import { attempt } from "../../../common/attempt.ts";
import { ownRoot } from "../../../common/own_modules.ts";
import { interceptCalls, interceptNew } from "../../../common/patch.ts";
import { isAbsolutePath, withSlashes } from "../../../common/paths.ts";
import type { Rewriter, WorkerParent } from "../../loader.ts";
import { OPEN_MAILBOX } from "../../shared/early_messages.ts";
import { warnOfWorker } from "../../shared/notices.ts";
import {
  builtIn,
  exists,
  fileURLToPath,
  mayRead,
  moduleName,
  pathToFileURL,
  resolve,
  toJson,
} from "../../system.ts";
import { isHiddenModule } from "../loader/missed.ts";
import { type Boot, CHILD_URL, type Entry } from "./child.ts";
import { flagsForChild, raiseFlag } from "./termination.ts";

interface Worker {
  postMessage(message: unknown): void;
}

type Proceed = (...args: unknown[]) => Worker;

interface Options {
  eval?: boolean;
  type?: string;
  deno?: { permissions?: string | Record<string, unknown> };
}

/**
 * It has no top-level `await`: Deno loses two descriptors if it ends a Worker that is waiting at one. A file is
 * imported by a literal, so that its static imports need no permission, as those of a real entry do not.
 */
function bootstrap(parent: WorkerParent, { url }: Entry): string {
  const specifier = url?.startsWith("file:") ? toJson(url) : "url";
  return `(async () => {
    ${OPEN_MAILBOX}
    const child = ${parent.inheritCall()};
    await (await import(${toJson(CHILD_URL)})).runEntry(mailbox, child, (url) => import(${specifier}));
  })()`;
}

// These give undefined for what Deno will refuse.

function entryAt(url: string): Entry | undefined {
  if (url.startsWith("file:") && mayRead(moduleName(url)) && !exists(moduleName(url))) return undefined;
  if (!url.startsWith("blob:")) return { url };
  // The program may revoke the URL as soon as the constructor returns.
  const blob = builtIn("node:buffer").resolveObjectURL(url) as Blob | undefined;
  return blob && { url, blob };
}

function webEntry(specifier: unknown): Entry | undefined {
  const text = `${specifier}`;
  const url = URL.parse(text, /^\.{0,2}\//.test(text) ? globalThis.location?.href : undefined);
  return url ? entryAt(url.href) : undefined;
}

function nodeEntry(specifier: unknown, options: Options): Entry | undefined {
  if (options.eval) return typeof specifier === "string" ? { script: specifier } : undefined;
  const isPath = typeof specifier === "string" &&
    (isAbsolutePath(specifier) || /^\.{1,2}\//.test(withSlashes(specifier)));
  const url = isPath ? pathToFileURL(resolve(specifier)) : specifier;
  if (!(url instanceof URL) || !/^(file|data):$/.test(url.protocol)) return undefined;
  // Deno follows links for this kind of Worker.
  const path = url.protocol === "file:" && fileURLToPath(url);
  const real = path && mayRead(path) && attempt(() => builtIn("node:fs").realpathSync(path));
  return entryAt((real ? pathToFileURL(real) : url).href);
}

/** The paths that the Worker's options let it read, or undefined for all that this thread may. */
function readListOf({ deno }: Options): Array<string | URL> | undefined {
  const { permissions = "inherit" } = deno ?? {};
  const read = typeof permissions === "string" ? permissions : permissions?.read;
  if (Array.isArray(read)) return read;
  return read === true || read === "inherit" ? undefined : [];
}

function isGranted(options: Options, path: string): boolean {
  const asFolder = (name: string): string => withSlashes(resolve(name)).replace(/\/?$/, "/");
  const covers = (granted: string | URL): boolean =>
    asFolder(path).startsWith(asFolder(granted instanceof URL ? fileURLToPath(granted) : granted));
  return readListOf(options)?.some((granted) => attempt(() => covers(granted))) ?? true;
}

/** Why the Worker could not load evint, or the hook would not see its entry. */
function reasonToStandAside({ url }: Entry, options: Options, rewriter: Rewriter): string | undefined {
  if (readListOf(options)?.length === 0) return "its permissions lack read";
  if (isAbsolutePath(ownRoot!)) {
    const root = resolve(ownRoot!);
    if (!isGranted(options, root)) return `its permissions lack read for ${root}`;
    if (!mayRead(root)) return `it needs --allow-read=${root} to load evint`;
  }
  if (!url || /^(blob|data):/.test(url)) return undefined;
  if (!url.startsWith("file:")) return "its entry is not a local file";
  const path = moduleName(url);
  if (!mayRead(path) || !isGranted(options, path)) return "its entry may not be read";
  if (isHiddenModule(rewriter, path)) {
    return 'Deno hides its entry from hooks; set "type": "module" in its package.json';
  }
  const tool = rewriter.reasonOfTool(path);
  return tool && `its entry is ${tool}`;
}

export function hookWorkers(parent: WorkerParent): void {
  const flagsOf = new WeakMap<object, Int32Array[]>();
  const seen = new WeakSet<object>();

  function create(proceed: Proceed, args: unknown[], entry: Entry | undefined, objection?: string): Worker {
    if (!entry) return proceed(...args);
    const options = (args[1] ?? {}) as Options;
    const reason = objection ?? parent.objection ?? reasonToStandAside(entry, options, parent.rewriter);
    if (reason) {
      const worker = proceed(...args);
      warnOfWorker(reason);
      return worker;
    }
    const code = bootstrap(parent, entry);
    const url = new URL(`data:text/javascript,${encodeURIComponent(code)}`);
    const worker = proceed(entry.url ? url : code, options);
    const boot: Boot = { entry, flags: flagsForChild() };
    postMessageOf(worker).call(worker, boot);
    flagsOf.set(worker, boot.flags);
    return worker;
  }

  const threads = builtIn("node:worker_threads");
  // A subclass may have a method of its own, which is not ready yet.
  const [toWeb, toNode] = [globalThis.Worker, threads.Worker].map(({ prototype }) => prototype.postMessage);
  const postMessageOf = (worker: Worker) =>
    (worker instanceof threads.Worker ? toNode : toWeb) as Worker["postMessage"];

  interceptNew(globalThis, "Worker", (proceed: Proceed, args) => {
    const objection = args[1]?.type === "module" ? undefined : "it is no module";
    return create(proceed, args, webEntry(args[0]), objection);
  });
  interceptNew(threads, "Worker", (proceed: Proceed, args) => {
    const worker = create(proceed, args, nodeEntry(args[0], args[1] ?? {}));
    seen.add(worker);
    return worker;
  });
  for (const { prototype } of [globalThis.Worker, threads.Worker]) {
    interceptCalls(prototype, "terminate", (proceed, _args, worker) => {
      raiseFlag(flagsOf.get(worker));
      return proceed();
    });
  }
  // Named imports keep what the module held when it was first imported. Redirecting it makes Deno panic.
  process.on("worker", (worker: object) => {
    if (!seen.has(worker) && !parent.isOwnWorker(worker)) {
      warnOfWorker("node:worker_threads was imported before evint");
    }
  });
}
