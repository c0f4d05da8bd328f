// Once a hook supplies the source of a remote module, Deno forgets its objections to that module: the lock
// file, --no-remote, a missing import permission. So the module's first import is a guard, which has Deno
// load the same URL as text, under all its rules, and compares that with what we read.
import type { Rewriter } from "../../loader.ts";
import { sha256, toJson } from "../../system.ts";
import { virtualModules } from "./virtual_modules.ts";

/** `code` was made from `written`, which we believe to be the text at `url`. */
export function withGuard(rewriter: Rewriter, code: string, url: string, written: string): string {
  const guardUrl = `evint-guard:${sha256(url)}`;
  const complaint = `evint: ${url} differs from its copy in Deno's cache; exclude it with install()`;
  virtualModules.set(
    guardUrl,
    `import { createHash } from "node:crypto";
    import text from ${toJson(url)} with { type: "text" };
    if (createHash("sha256").update(text).digest("hex") !== "${sha256(written)}") {
      throw new Error(${toJson(complaint)});
    }`,
  );
  return rewriter.withPrefix(code, `import"${guardUrl}";`);
}
