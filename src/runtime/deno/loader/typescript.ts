// Compiles the TypeScript that reaches the hook as written: remote modules, and an entry with no extension.
import Module from "node:module";
import { readInlineMap, withInlineMap } from "../../../common/sources.ts";

// Finds a decorator in compiled code. A false match does no harm: the module is then left to Deno.
const DECORATOR = /^[ \t]*(@|(static )?accessor )|([=(,:]|export|default|return) ?@/m;

/** Throws the reason if only Deno itself can do it. */
export function compileTypeScript(source: string, url: string): string {
  // Node's types know only the mode "strip", which rejects enums.
  const compiled = Module.stripTypeScriptTypes(source, { mode: "transform", sourceMap: true } as object);
  if (DECORATOR.test(compiled.replace(/^[ \t]*\/?\*.*/gm, ""))) throw new Error("it has decorators");
  const map = readInlineMap(compiled);
  // The map names a made-up file, which stack traces would show.
  return map ? withInlineMap(compiled, { ...map, sources: [url] }) : compiled;
}
