// Says which files Bun has kept from the hook: an entry with no extension, and those that other plugins load.
import process from "node:process";
import { builtIn, extname, setImmediate } from "../host.ts";
import { warnOfFile, warnOfFirstFile } from "../notices.ts";
import type { Rewriter } from "../rewriter.ts";
import { bun, SCRIPT, withoutQuery } from "./api.ts";

/** Those that have run, or are CommonJS and running. */
export function loadedScripts(): string[] {
  return Object.keys(builtIn("node:module").createRequire("/").cache).filter((path) => SCRIPT.test(path));
}

export function warnIfEntryIsMissed(rewriter: Rewriter): void {
  if (bun!.isMainThread && !extname(bun!.main) && rewriter.wants(bun!.main)) {
    warnOfFile(bun!.main, "Bun hides a script with no extension from plugins");
  }
}

export function warnOfTaken(rewriter: Rewriter, path: string): void {
  const name = withoutQuery(path);
  if (!rewriter.hasSeen(name) && rewriter.wants(name)) warnOfFirstFile(name, "another plugin loads it");
}

/** Returns a function that has `isTaken` asked about all loaded scripts soon, or else when the process ends. */
export function watchForTaken(rewriter: Rewriter, isTaken: (path: string) => boolean): () => void {
  let isDue = false;
  let isWatchingExit = false;
  function look(): void {
    isDue = false;
    for (const path of loadedScripts()) if (isTaken(path)) warnOfTaken(rewriter, path);
  }
  return () => {
    if (!isDue) setImmediate(look);
    if (!isWatchingExit) process.on("exit", look);
    isDue = isWatchingExit = true;
  };
}
