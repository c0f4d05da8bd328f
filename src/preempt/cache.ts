// Keeps transformed sources on disk, under a hash of all that decides them. It is only an optimisation:
// whatever goes wrong with it, the caller transforms the source again.
import process from "node:process";
import { doBeforeForce } from "../scope/force/fragile_work.ts";
import { attempt, files } from "./files.ts";
import { nanoseconds, sha256, wallClock } from "./host.ts";

const MAX_AGE_MS = 30 * 24 * 60 * 60 * 1000;
const OWN_FILE = /^[0-9a-f]{64}(\.[0-9a-f-]+)?$/;
// An entry ends in a mark, since a power cut can leave even a renamed file short.
const END_MARK = "\n//evint";

interface Entry {
  read(): string | undefined;
  write(result: string): void;
}

export class Cache {
  readonly #folder: string;
  #pruned = false;

  constructor(folder: string) {
    this.#folder = folder;
    // Deno loads its hashes on first use, and panics if a forced stop strikes meanwhile.
    doBeforeForce(() => sha256());
  }

  /**
   * The place for what becomes of `source`. `recipe` stands for everything else that the result depends on.
   */
  entry(recipe: string, source: string): Entry {
    const path = `${this.#folder}/${sha256(`${recipe}\n`, source)}`;
    // An empty file stands for a source that needs no change.
    return {
      read() {
        const stored = read(path);
        return stored === "" ? source : stored;
      },
      write: (result) => this.#write(path, result === source ? "" : result),
    };
  }

  #write(path: string, text: string): void {
    // A random name would change what a program draws under `deno run --seed`.
    const draft = `${path}.${process.pid}-${nanoseconds()}`;
    attempt(() => {
      files.createFolder(this.#folder);
      try {
        files.create(draft, text + END_MARK);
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

function read(path: string): string | undefined {
  const entry = attempt(() => files.read(path));
  return entry?.endsWith(END_MARK) ? entry.slice(0, -END_MARK.length) : undefined;
}
