// A Worker that evint has started imports its real entry, which must still take itself for the main module.
import type { Rewriter } from "../../loader.ts";

/** Any use of import.meta but those that cannot lead to `main`. */
const MAY_ASK = /\bimport\s*\.\s*meta\b(?!\.(url|dirname|filename|resolve)\b)/;

let entry: string | undefined;

export function setWorkerEntry(url: string): void {
  entry = url;
}

/** The source to run instead, if it is that of the entry and needs a change. */
export function asMain(rewriter: Rewriter, url: string, source: string | undefined): string | undefined {
  if (url !== entry || !source || !MAY_ASK.test(source)) return undefined;
  return rewriter.withPrefix(source, "import.meta.main=true;");
}
