// Keeps transformed sources on disk, under a hash of all that decides them. It is only an optimisation:
// whatever goes wrong with it, the caller transforms the source again.
import process from "node:process";
import { excuse } from "../scope/force/allowance.ts";
import { doBeforeForce, postponePastForce } from "../scope/force/fragile_work.ts";
import { attempt, files } from "./files.ts";
import {
  Buffer,
  environmentVariable,
  isGranted,
  mayRead,
  nanoseconds,
  resolve,
  setImmediate,
  sha256,
  userCacheFolder,
  wallClock,
} from "./host.ts";

const MAX_AGE_MS = 30 * 24 * 60 * 60 * 1000;
const OWN_FILE = /^[0-9a-f]{64}(\.[0-9a-f-]+)?$/;
// An entry ends in a mark, since a power cut can leave even a renamed file short.
const END_MARK = "\n//evint";

export type Bytes = Uint8Array<ArrayBuffer>;

interface Entry<T> {
  read(): T | undefined;
  /** Undefined without the permission. */
  write: ((result: T) => void) | undefined;
}

const { concat, from: bytesOf } = Buffer;

export class Cache {
  readonly #folder: string;
  readonly #mayWrite: boolean;
  #pruned = false;

  constructor(folder: string) {
    this.#folder = folder;
    // Deno would ask the user. A read-only file system just refuses.
    this.#mayWrite = isGranted({ name: "write", path: folder });
    // Deno loads its hashes on first use, and panics if a forced stop strikes meanwhile.
    doBeforeForce(() => sha256());
  }

  /**
   * The place for what becomes of `source`. `recipe` stands for everything else that the result depends on.
   */
  entry<T extends string | Bytes>(recipe: string, source: T): Entry<T> {
    const path = `${this.#folder}/${sha256(`${recipe}\n`, source)}`;
    // An empty file stands for a source that needs no change.
    return {
      read() {
        const stored = attempt(() => typeof source === "string" ? readText(path) : readBytes(path));
        return stored?.length === 0 ? source : stored as T | undefined;
      },
      write: this.#mayWrite ? (result) => this.#write(path, result === source ? "" : result) : undefined,
    };
  }

  #write(path: string, content: string | Bytes): void {
    // A random name would change what a program draws under `deno run --seed`.
    const draft = `${path}.${process.pid}-${nanoseconds()}`;
    attempt(() => {
      files.createFolder(this.#folder);
      try {
        files.create(
          draft,
          concat([typeof content === "string" ? bytesOf(content) : content, bytesOf(END_MARK)]),
        );
        files.rename(draft, path);
      } catch {
        files.remove(draft);
      }
      // Only one hash in 16 ends in 0. That prunes often enough, and spares most runs a scan of the folder.
      if (!this.#pruned && path.endsWith("0")) this.#prune();
    });
  }

  #prune(): void {
    this.#pruned = true;
    for (const name of files.list(this.#folder)) {
      const path = `${this.#folder}/${name}`;
      if (OWN_FILE.test(name)) {
        attempt(() => wallClock() - files.stat(path).mtime!.getTime() > MAX_AGE_MS && files.remove(path));
      }
    }
  }
}

function readText(path: string): string | undefined {
  const entry = files.read(path);
  return entry.endsWith(END_MARK) ? entry.slice(0, -END_MARK.length) : undefined;
}

function readBytes(path: string): Bytes | undefined {
  const entry = files.readBytes(path);
  const isWhole = String.fromCharCode(...entry.subarray(-END_MARK.length)) === END_MARK;
  return isWhole ? entry.subarray(0, -END_MARK.length) : undefined;
}

export function openCache(): Cache | undefined {
  const base = userCacheFolder();
  const path = environmentVariable("EVINT_CACHE_DIR") ?? (base && `${base}/evint`);
  return path && mayRead(path) ? new Cache(resolve(path)) : undefined;
}

/** What the entry holds, or else what `compute` makes. Undefined if a timeout leaves no time for that. */
export function readOrCompute<T>(entry: Entry<T> | undefined, compute: () => T): T | undefined {
  const stored = entry?.read();
  if (stored !== undefined) return stored;
  const write = entry?.write;
  const result = excuse(compute);
  if (result !== undefined) write?.(result);
  // So that the next start finds it.
  else if (write) postponePastForce(() => setImmediate(() => attempt(() => write(compute()))));
  return result;
}
