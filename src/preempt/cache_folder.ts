// The cache's folder: whom it may belong to, and how much it may hold. Its files are code that will be run.
import process from "node:process";
import { userId } from "../../ffi/mod.ts";
import { attempt } from "../common/attempt.ts";
import type { FileStatus } from "../runtime/host.ts";
import { warn } from "../runtime/shared/notices.ts";
import { files, nanoseconds, system, wallClock } from "../runtime/system.ts";

const SIZE_LIMIT = 256 * 1024 * 1024;
const MAX_AGE_MS = 30 * 24 * 60 * 60 * 1000;
const BLOCK = 4096;
/** An entry, or the draft of one. */
const OWN_FILE = /^[0-9a-f]{64}(\.[0-9a-f-]+)?$/;

const ROOT_USER = 0;
const OTHERS_MAY_WRITE = 0o022;
const OTHERS_MAY_USE = 0o077;

/** Windows has access lists in place of modes, and no runtime shows them. */
const HAS_OWNERS = process.platform !== "win32";

const spaceFor = (size: number): number => Math.ceil(size / BLOCK) * BLOCK;

export function warnOfCache(text: string): void {
  warn(text, "the cache");
}

export class CacheFolder {
  readonly #path: string;
  readonly #sizeLimit: number;
  #user: number | undefined;
  /** Undefined while it does not exist, since anyone may yet create it. */
  #isSafe: boolean | undefined;
  #isPruned = false;

  constructor(path: string, sizeLimit: number = SIZE_LIMIT) {
    this.#path = path;
    this.#sizeLimit = sizeLimit;
    if (HAS_OWNERS) this.#user = system.permittedUserId() ?? userId();
  }

  /** What `read` makes of the file's path. Undefined if that fails, or if another user may have written it. */
  read<T>(name: string, read: (path: string) => T): T | undefined {
    const path = `${this.#path}/${name}`;
    const status = this.#checkFolder() && attempt(() => files.stat(path));
    if (!status) return undefined;
    // It may date from when the folder was open to all.
    const objection = this.#objectionTo(status);
    if (objection) return void warnOfCache(`the cache's entry ${path} is not used: ${objection}`);
    return attempt(() => read(path));
  }

  /** `name` is a hash. It fails in silence where the folder is only to be read, as in a container. */
  write(name: string, content: Uint8Array): void {
    if (spaceFor(content.length) > this.#sizeLimit / 2 || !this.#create()) return;
    // A random name would change what a program draws under `deno run --seed`.
    const draft = `${this.#path}/${name}.${process.pid}-${nanoseconds()}`;
    try {
      files.create(draft, content);
      files.rename(draft, `${this.#path}/${name}`);
    } catch {
      return void attempt(() => files.remove(draft));
    }
    if (this.#isTimeToPrune(name, content.length)) attempt(() => this.#prune());
  }

  #create(): boolean {
    try {
      if (this.#isSafe === undefined) files.createFolder(this.#path);
    } catch (error) {
      this.#refuse(`it cannot be created (${(error as Error).message})`);
    }
    return this.#checkFolder();
  }

  #checkFolder(): boolean {
    if (this.#isSafe !== undefined) return this.#isSafe;
    const status = attempt(() => files.stat(this.#path));
    if (!status) return false;
    // Where Deno hides who we are, this is the best sign: nobody else but root could read the folder.
    if ((status.mode! & OTHERS_MAY_USE) === 0) this.#user ??= status.uid!;
    const objection = this.#objectionTo(status);
    if (objection) this.#refuse(objection);
    return this.#isSafe = !objection;
  }

  #refuse(reason: string): void {
    this.#isSafe = false;
    warnOfCache(`the cache in ${this.#path} is not used: ${reason}. EVINT_CACHE_DIR chooses another`);
  }

  #objectionTo({ mode, uid }: FileStatus): string | undefined {
    if (!HAS_OWNERS) return undefined;
    if (mode! & OTHERS_MAY_WRITE) return "other users can write to it";
    if (uid === ROOT_USER || uid === this.#user) return undefined;
    return this.#user === undefined
      ? "it takes --allow-sys=uid to tell whose it is"
      : "it belongs to another user";
  }

  /**
   * A scan is too slow for every start, and processes share no count of what they have written. So the hash
   * draws lots: a scan comes once in every 64th of the limit, and for the sake of old files at one write in 16.
   */
  #isTimeToPrune(name: string, size: number): boolean {
    const lot = parseInt(name.slice(0, 8), 16) / 2 ** 32;
    return lot < 64 * spaceFor(size) / this.#sizeLimit || (!this.#isPruned && lot < 1 / 16);
  }

  /** Keeps what was used last, and leaves room for what comes before the next scan. */
  #prune(): void {
    this.#isPruned = true;
    const found = files.list(this.#path).filter((name) => OWN_FILE.test(name)).flatMap((name) => {
      const path = `${this.#path}/${name}`;
      const status = attempt(() => files.stat(path));
      return status
        ? { path, size: status.size, used: Math.max(Number(status.atime), Number(status.mtime)) }
        : [];
    });
    let room = this.#sizeLimit * 3 / 4;
    for (const { path, size, used } of found.sort((a, b) => b.used - a.used)) {
      room -= spaceFor(size);
      if (room < 0 || wallClock() - used > MAX_AGE_MS) attempt(() => files.remove(path));
    }
  }
}
