// Keeps transformed sources on disk, under a hash of all that decides them. It is only an optimisation:
// whatever goes wrong with it, the caller transforms the source again.
import { forceHooks } from "../common/force_hooks.ts";
import {
  Buffer,
  environmentVariable,
  files,
  mayRead,
  resolve,
  sha256,
  system,
  userCacheFolder,
} from "../runtime/system.ts";
import { excuse } from "../thread/excused_time.ts";
import { CacheFolder, warnOfCache } from "./cache_folder.ts";

/** It goes into every name, so that versions of evint that share a folder never read each other's layout. */
const FORMAT = 2;
/** An entry ends in a hash of its name and its content. A power cut can spoil even a renamed file. */
const CHECKSUM_LENGTH = 64;

export type Bytes = Uint8Array<ArrayBuffer>;

interface Entry<T> {
  read(): T | undefined;
  /** Undefined without the permission. */
  write: ((result: T) => void) | undefined;
}

const { concat, from: bytesOf } = Buffer;

export class Cache {
  readonly #folder: CacheFolder;
  readonly #mayWrite: boolean;

  constructor(path: string, sizeLimit?: number) {
    this.#folder = new CacheFolder(path, sizeLimit);
    // Deno would ask the user. A read-only file system just refuses.
    this.#mayWrite = system.mayWrite(path);
    // Deno loads its hashes on first use, and panics if a forced stop strikes meanwhile.
    forceHooks.toDoBefore.push(() => sha256());
  }

  /** The place for what becomes of `source`. `recipe` stands for all else that the result depends on. */
  entry<T extends string | Bytes>(recipe: string, source: T): Entry<T> {
    const name = sha256(`${FORMAT} ${recipe}\n`, source);
    const isText = typeof source === "string";
    // No content stands for a source that needs no change.
    return {
      read: () => {
        const content = this.#folder.read(name, (path) => readChecked(path, name, isText));
        return content?.length === 0 ? source : content as T | undefined;
      },
      write: this.#mayWrite ? (result) => this.#write(name, result === source ? "" : result) : undefined,
    };
  }

  #write(name: string, content: string | Bytes): void {
    const bytes = typeof content === "string" ? bytesOf(content) : content;
    this.#folder.write(name, concat([bytes, bytesOf(sha256(name, bytes))]));
  }
}

function readChecked(path: string, name: string, isText: boolean): string | Bytes | undefined {
  const stored = isText ? files.read(path) : files.readBytes(path);
  const end = stored.slice(-CHECKSUM_LENGTH);
  const checksum = typeof end === "string" ? end : String.fromCharCode(...end);
  const content = stored.slice(0, -CHECKSUM_LENGTH);
  if (checksum === sha256(name, content)) return content;
  warnOfCache(`the cache's entry ${path} is not used: it is damaged`);
}

export function openCache(): Cache | undefined {
  const base = userCacheFolder();
  const path = environmentVariable("EVINT_CACHE_DIR") ?? (base && `${base}/evint`);
  return path && mayRead(path) ? new Cache(resolve(path)) : undefined;
}

/** What the entry holds, or else what `compute` makes. */
export function readOrCompute<T>(entry: Entry<T> | undefined, compute: () => T): T {
  const stored = entry?.read();
  if (stored !== undefined) return stored;
  const result = excuse(compute);
  entry?.write?.(result);
  return result;
}
