import process from "node:process";
import { clearImmediate, setImmediate, setTimeout } from "node:timers";
import { patch } from "../../common/patch.ts";
import type { Files, Host, System } from "../host.ts";
import { deno } from "./api.ts";
import { callWithin, prepareTimeLimits } from "./time_limit.ts";
import { filterUncaught } from "./uncaught.ts";

/** Deno.exit() gives `process` no "exit", and a program that ends by an uncaught error gets no "unload". */
const ENDING_EVENTS = ["unload", "error", "unhandledrejection"];

const globalEvents = globalThis as unknown as EventTarget;
const queryPermission = deno?.permissions.querySync.bind(deno.permissions);
const isGranted = (permission: object): boolean => queryPermission(permission).state === "granted";

/** The functions of node:fs would not do: they call whatever the `Deno` object holds at the time. */
function takeFiles(): Files {
  const { readTextFileSync, readFileSync, writeFileSync, mkdirSync, renameSync, removeSync } = deno;
  const { readDirSync, statSync } = deno;
  return {
    read: readTextFileSync,
    readBytes: readFileSync,
    create: (path, content) => writeFileSync(path, content, { createNew: true, mode: 0o600 }),
    createFolder: (path) => mkdirSync(path, { recursive: true, mode: 0o700 }),
    rename: renameSync,
    remove: removeSync,
    list: (folder) => Array.from(readDirSync(folder), ({ name }) => name),
    stat: statSync,
  };
}

function takeSystem(): System {
  const builtIn = process.getBuiltinModule;
  const { fileURLToPath, pathToFileURL } = builtIn("node:url");
  const getVariable = deno.env.get.bind(deno.env);
  const readScript = Reflect.get(builtIn("node:module"), "_extensions")[".cjs"];
  return {
    files: takeFiles(),
    mayWrite: (path) => isGranted({ name: "write", path }),
    readPackageFile(path): string {
      let text = "";
      readScript({ _compile: (source: string) => text = source }, path);
      return text;
    },
    environmentVariable: (variable) =>
      isGranted({ name: "env", variable }) ? getVariable(variable) : undefined,
    permittedUserId: () => isGranted({ name: "sys", kind: "uid" }) ? process.geteuid!() : undefined,
    ownArguments: (all) => all.slice(0, Math.max(all.length - deno.args.length, 0)),
    createHash: builtIn("node:crypto").createHash,
    fileURLToPath,
    pathToFileURL,
  };
}

let innerResponse: symbol | undefined;

function hasStreamedBody(response: Response): boolean {
  innerResponse ??= Object.getOwnPropertySymbols(response).find(({ description }) =>
    description === "response"
  )!;
  const body = Reflect.get(response, innerResponse)?.body;
  // A text whose `body` someone has asked for keeps its source.
  return body?.source === null && body.streamOrStatic instanceof ReadableStream;
}

export const own: Host = {
  mayRead: (path) => isGranted({ name: "read", path }),
  takeSystem,

  readSocket(fd, onData) {
    const { Socket } = process.getBuiltinModule("node:net");
    // Left to itself, Deno reads into a buffer of 64 KiB, and never frees that of a terminated Worker.
    const onread = { buffer: new Uint8Array(16), callback: () => (onData(), true) };
    return new Socket({ fd, readable: true, writable: false, onread }).resume().unref();
  },
  // Deno does not poll while it has immediates to run. An unref'ed one causes no turn of its own, and unlike a
  // timer it lets Deno report a top-level `await` that never ends.
  onUnpolledTurns(fn) {
    let next: NodeJS.Immediate;
    const request = (): void => void (next = setImmediate(() => (request(), fn())).unref());
    request();
    return () => clearImmediate(next);
  },
  // Only a timer makes it wait, and until it waits, it looks at most sockets only now and then.
  afterPoll: (fn) => void setImmediate(setTimeout, fn, 0),
  hasFakeClock: () => false,

  skipsLeadingDots: false,

  prepareTimeLimits,
  callWithin,
  afterEachTest: (hook) => deno.test?.afterEach?.(hook),

  filterUncaught,
  // Deno reports every rejection in its context.
  traceRejections() {},
  // They are in no context.
  detachSockets() {},
  hasStreamedBody,
  prepareServers() {},

  watchEnding(listener) {
    const onEvent = ({ type }: { type: string }): void => listener(type === "unload" ? "exit" : "error");
    for (const type of ENDING_EVENTS) globalEvents.addEventListener(type, onEvent);
    return () => ENDING_EVENTS.forEach((type) => globalEvents.removeEventListener(type, onEvent));
  },
  // `deno run --watch` and `deno test` do so. The mark is on `Deno` because a node:vm context has its own
  // globals, but has to borrow that object.
  isNewProgram(key) {
    if (Symbol.for(key) in deno) return false;
    patch(deno, Symbol.for(key), { value: true });
    return true;
  },
  surviveReloads() {},
};
