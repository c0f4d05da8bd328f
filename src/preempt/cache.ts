// Keeps transformed sources on disk, under a hash of all that decides them. It is only an optimisation:
// whatever goes wrong with it, the caller transforms the source again.
import process from "node:process";
import { doBeforeForce } from "../scope/force/fragile_work.ts";
import { crypto, readText, sha256 } from "./host.ts";

const MAX_AGE_MS = 30 * 24 * 60 * 60 * 1000;
const OWN_FILE = /^[0-9a-f]{64}(\.[0-9a-f-]{36})?$/;
// An entry ends in a mark, since a power cut can leave even a renamed file short.
const END_MARK = "\n//evint";

export class Cache {
  readonly #folder: string;
  #pruned = false;

  constructor(folder: string) {
    this.#folder = folder;
    // Deno loads these on first use, and panics if a forced stop strikes meanwhile.
    doBeforeForce(() => [process.getBuiltinModule("node:fs"), crypto.randomUUID(), sha256()]);
  }

  /** What `compute` makes of `source`. `recipe` stands for everything else that the result depends on. */
  through(recipe: string, source: string, compute: () => string): string {
    const path = `${this.#folder}/${sha256(`${recipe}\n`, source)}`;
    const stored = read(path);
    // An empty entry stands for a source that needs no change.
    if (stored !== undefined) return stored || source;
    const result = compute();
    this.#write(path, result === source ? "" : result);
    return result;
  }

  #write(path: string, text: string): void {
    const fs = process.getBuiltinModule("node:fs");
    const draft = `${path}.${crypto.randomUUID()}`;
    attempt(() => {
      fs.mkdirSync(this.#folder, { recursive: true, mode: 0o700 });
      try {
        fs.writeFileSync(draft, text + END_MARK, { flag: "wx", mode: 0o600 });
        fs.renameSync(draft, path);
      } catch {
        fs.rmSync(draft, { force: true });
      }
      // Only one hash in 16 ends in 0. That prunes often enough, and spares most runs a scan of the folder.
      if (!this.#pruned && path.endsWith("0")) this.#prune();
    });
  }

  #prune(): void {
    const fs = process.getBuiltinModule("node:fs");
    this.#pruned = true;
    for (const name of fs.readdirSync(this.#folder)) {
      const path = `${this.#folder}/${name}`;
      if (OWN_FILE.test(name)) {
        attempt(() => Date.now() - fs.statSync(path).mtimeMs > MAX_AGE_MS && fs.rmSync(path));
      }
    }
  }
}

function read(path: string): string | undefined {
  const entry = attempt(() => readText(path));
  return entry?.endsWith(END_MARK) ? entry.slice(0, -END_MARK.length) : undefined;
}

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}
