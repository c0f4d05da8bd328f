// The one place that finds out which runtime this is, and whether it is recent enough.
import process from "node:process";

/** package.json has them too, as `engines`. */
const OLDEST = { deno: "2.8.3", bun: "1.4.5" };

// Node.js may import evint, for instrument(). It gets Bun's files, which ask less of their runtime on import.
const name = process.versions.deno ? "deno" : "bun";
const version = process.versions[name];

/** Such as "deno 2.9.6". */
export const RUNTIME_RELEASE: string = `${name} ${version}`;

const rank = (release: string): number =>
  release.split(".", 3).reduce((sum, part) => sum * 1e3 + parseInt(part), 0);

// An older one would hang, or never time out, with no word of why.
if (version && rank(version) < rank(OLDEST[name])) {
  const title = name === "deno" ? "Deno" : "Bun";
  throw new Error(`evint needs ${title} ${OLDEST[name]} or later, and this is ${title} ${version}`);
}

export function pick<T>(choices: { deno: T; bun: T }): T {
  return choices[name];
}

export function assertKnownRuntime(): void {
  if (version) return;
  throw new Error("evint needs the FFI of Deno or Bun. Run this program with one of them, not with Node.js.");
}
