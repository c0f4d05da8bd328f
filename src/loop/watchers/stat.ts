import { fileURLToPath } from "node:url";
import { cString, native, STAT_FIELDS } from "../../../ffi/mod.ts";
import { finiteDuration, wrongType, wrongValue } from "../../common/validate.ts";
import type { LoopCore } from "../core/loop_core.ts";
import { BaseWatcher } from "./base.ts";

/** What lstat(2) says of a file. Times are on the scale of `Date.now()`. */
export type FileStat = Record<
  "dev" | "ino" | "mode" | "nlink" | "uid" | "gid" | "rdev" | "size" | "atimeMs" | "mtimeMs" | "ctimeMs",
  number
>;

interface Target {
  readonly path: string;
  readonly interval: number;
}

const fields = new Float64Array(2 * STAT_FIELDS);

function toTarget(location: string | URL, interval: number): Target {
  if (location instanceof URL && location.protocol !== "file:") {
    throw wrongValue("path", "a file: URL", location.href);
  }
  const path = location instanceof URL ? fileURLToPath(location) : location;
  if (typeof path !== "string") throw wrongType("path", "a string or a URL", path);
  if (path === "" || path.includes("\0")) throw wrongValue("path", "neither empty nor hold a NUL", path);
  return { path, interval: finiteDuration("interval", interval) };
}

function toFileStat(from: number): FileStat | null {
  const [dev, ino, mode, nlink, uid, gid, rdev, size, atimeMs, mtimeMs, ctimeMs] = fields.subarray(from);
  return nlink === 0 ? null : { dev, ino, mode, nlink, uid, gid, rdev, size, atimeMs, mtimeMs, ctimeMs };
}

export class Stat extends BaseWatcher {
  #target: Target;
  #current: FileStat | null = null;
  #previous: FileStat | null = null;

  constructor(core: LoopCore, path: string | URL, interval = 0) {
    super(core);
    this.#target = toTarget(path, interval);
  }

  protected startNative(): void {
    const { core, nativeId, priority, path, interval } = this;
    const result = native.evint_stat_start(core.handle, nativeId, priority, cString(path), interval);
    core.checked(result, `watch ${path}`);
    this.#read(false);
  }

  #read(refresh: boolean): void {
    if (native.evint_stat_read(this.core.handle, this.nativeId, Number(refresh), fields) < 0) return;
    this.#current = toFileStat(0);
    this.#previous = toFileStat(STAT_FIELDS);
  }

  override fire(events: number): void {
    if (this.active) this.#read(false);
    super.fire(events);
  }

  get path(): string {
    return this.#target.path;
  }

  set path(path: string) {
    this.set(path, this.interval);
  }

  get interval(): number {
    return this.#target.interval;
  }

  set interval(interval: number) {
    this.set(this.path, finiteDuration("interval", interval));
  }

  get current(): FileStat | null {
    return this.#current;
  }

  get previous(): FileStat | null {
    return this.#previous;
  }

  refresh(): FileStat | null {
    this.core.assertOpen();
    if (this.active) {
      this.#read(true);
    } else {
      native.evint_stat_path(cString(this.path), fields);
      this.#current = toFileStat(0);
    }
    return this.#current;
  }

  set(path: string | URL, interval: number = 0): this {
    return this.change(this.#target, toTarget(path, interval), (target) => this.#target = target);
  }
}
