import type { AsyncLocalStorage } from "node:async_hooks";
import process from "node:process";
import { setImmediate } from "node:timers";
import type { Files, Host, System, Wakeup } from "../host.ts";
import { prepareScript, timesOut } from "../shared/timed_script.ts";
import { bun } from "./api.ts";
import { surviveReloads } from "./hot_reload.ts";
import { hasStreamedBody, prepareServers } from "./serving.ts";
import { detachSockets } from "./sockets.ts";
import { filterOnProcess } from "./uncaught.ts";

let isFakeTimers: (() => boolean) | undefined;
let traced: AsyncLocalStorage<true> | undefined;

const { connect, peek } = bun ?? {};
const nothing = (): void => {};

function takeFiles(): Files {
  const fs = process.getBuiltinModule("node:fs");
  const { readFileSync, writeFileSync, mkdirSync, renameSync, unlinkSync, readdirSync, statSync } = fs;
  return {
    read: (path) => readFileSync(path, "utf8"),
    readBytes: (path) => readFileSync(path),
    create: (path, content) => writeFileSync(path, content, { flag: "wx", mode: 0o600 }),
    createFolder: (path) => mkdirSync(path, { recursive: true, mode: 0o700 }),
    rename: renameSync,
    remove: unlinkSync,
    list: readdirSync,
    stat: statSync,
  };
}

function takeSystem(): System {
  const files = takeFiles();
  // These spare Bun node:url and node:crypto, which would be a fifth of the preload's start-up.
  const { CryptoHasher, fileURLToPath, pathToFileURL } = bun ?? {};
  return {
    files,
    mayWrite: () => true,
    readPackageFile: files.read,
    environmentVariable: (name) => process.env[name],
    permittedUserId: () => process.geteuid!(),
    ownArguments: (all) => [
      ...process.env.BUN_OPTIONS?.split(/\s+/) ?? [],
      ...all.slice(0, Math.max(all.length - Math.max(process.argv.length - 2, 0), 0)),
    ],
    createHash: (algorithm) => new CryptoHasher(algorithm),
    fileURLToPath,
    pathToFileURL,
  };
}

/** node:net rests on this too, and takes milliseconds to load. */
function readSocket(fd: number, onData: () => void): Wakeup {
  // Given a descriptor, it has connected or failed by the time that it returns.
  const connecting = connect({ fd, socket: { data: () => onData() } });
  connecting.catch(nothing);
  const socket = peek(connecting) as Wakeup | Error;
  if (socket instanceof Error) throw socket;
  socket.unref();
  return socket;
}

export const own: Host = {
  mayRead: () => true,
  takeSystem,

  readSocket,
  onUnpolledTurns: () => nothing,
  afterPoll: (fn) => void setImmediate(setImmediate, fn),
  hasFakeClock: () =>
    (isFakeTimers ??= Reflect.get(process.getBuiltinModule("bun:test")!, "jest").isFakeTimers)!(),

  skipsLeadingDots: true,

  prepareTimeLimits: prepareScript,
  callWithin(timeout, fn) {
    let hasEnded = false;
    return timesOut(() => (fn(), hasEnded = true), timeout) && !hasEnded;
  },
  afterEachTest: nothing,

  // A rejection that the engine passes on, as for Promise.all(), is reported in no async context. The mark tells
  // that from one in code that is in no scope.
  filterUncaught: (filter) =>
    filterOnProcess({
      ...filter,
      onRejection: (error) => void (traced?.getStore() && filter.onRejection(error)),
    }),
  traceRejections() {
    traced ??= new (process.getBuiltinModule("node:async_hooks").AsyncLocalStorage)();
    if (!traced.getStore()) traced.enterWith(true);
  },

  detachSockets,
  hasStreamedBody,
  prepareServers,

  watchEnding: () => nothing,
  isNewProgram: () => false,
  surviveReloads,
};
