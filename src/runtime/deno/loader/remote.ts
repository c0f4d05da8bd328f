// Deno gives a load hook no source for a remote module (jsr: included), although it has just downloaded
// it. This reads it back from Deno's cache. The layout is Deno's own business, so anything unexpected means
// "not available", and Deno then loads the module itself.
import { dialectOf, withoutByteOrderMark } from "../../../common/sources.ts";
import type { Rewriter } from "../../loader.ts";
import {
  environmentVariable,
  exists,
  files,
  mayRead,
  parseJson,
  sha256,
  toJson,
  userCacheFolder,
} from "../../system.ts";
import { deno } from "../api.ts";
import { noteDataImports } from "./old_release.ts";
import { compileTypeScript } from "./typescript.ts";
import { isVendored } from "./vendor.ts";
import { virtualModules } from "./virtual_modules.ts";

const METADATA = "\n// denoCacheMetadata=";

function readCacheEntry(url: URL): { written: string; headers: Record<string, string> } {
  const denoDir = environmentVariable("DENO_DIR") || `${userCacheFolder()}/deno`;
  const server = url.port ? `${url.hostname}_PORT${url.port}` : url.hostname;
  const path = `${denoDir}/remote/${url.protocol.slice(0, -1)}/${server}/${sha256(url.pathname, url.search)}`;
  if (!mayRead(path)) throw new Error("no permission to read Deno's cache");
  if (isVendored(url)) throw new Error("vendored");
  if (deno.build.standalone || !exists(path)) throw new Error("not in Deno's cache");
  const entry = files.read(path);
  const end = entry.lastIndexOf(METADATA);
  if (end < 0) throw new Error("Deno's cache has an unknown format");
  const { headers } = parseJson(entry.slice(end + METADATA.length));
  return { written: withoutByteOrderMark(entry.slice(0, end)), headers };
}

/**
 * Once a hook supplies the source of a remote module, Deno forgets its objections to that module: the lock
 * file, --no-remote, a missing import permission. So the module's first import is a guard, which has Deno
 * load the same URL as text, under all its rules, and compares that with what we read.
 */
function withGuard(rewriter: Rewriter, code: string, url: string, written: string): string {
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

/** The module as `rewrite` leaves its JavaScript. Throws the reason if its source cannot be had. */
export function loadRemote(
  rewriter: Rewriter,
  url: string,
  rewrite: (code: string) => string | undefined,
): string | undefined {
  const parsed = new URL(url);
  const { written, headers } = readCacheEntry(parsed);
  if (headers.location) throw new Error("redirected");
  const contentType = headers["content-type"] ?? "";
  // Compiling JSX takes the project's settings, which only Deno knows.
  if (/\.[jt]sx$/.test(parsed.pathname) || /\/[jt]sx/.test(contentType)) throw new Error("remote JSX");
  if (/\.c[jt]s$/.test(parsed.pathname)) throw new Error("remote CommonJS");
  const dialect = contentType.includes("typescript") ? "ts" : dialectOf(parsed.pathname);
  if (!dialect && !contentType.includes("javascript")) throw new Error("not a script");
  const compiled = dialect === "ts" ? compileTypeScript(written, url) : written;
  noteDataImports(rewriter, url, compiled);
  const code = rewrite(compiled);
  return code === undefined || code === compiled ? undefined : withGuard(rewriter, code, url, written);
}
