import type { Contents } from "./contents.ts";
import { readText, toJson, writeFolder } from "./files.ts";

/** Makes the folder in which to run `deno publish`, and returns its path. */
export function packForJsr({ manifest, sources, documents }: Contents): string {
  const { name, version, license, exports, imports: all } = JSON.parse(readText("deno.json"));
  if (version !== manifest.version) {
    throw new Error(`deno.json has version ${version}, but package.json has ${manifest.version}`);
  }
  const files = new Map(documents);
  // The examples in the JSDoc become the package's page, where it goes by its scoped name.
  for (const [path, text] of sources) files.set(path, text.replace(/^( *\*.* from ")evint\b/gm, `$1${name}`));

  const imports = Object.fromEntries(Object.keys(manifest.dependencies).map((id) => [id, all[id]]));
  // Git ignores dist/, and so would `deno publish`.
  const publish = { exclude: ["!."] };
  files.set("deno.json", toJson({ name, version, license, exports, imports, lock: false, publish }));
  writeFolder("dist/jsr", files);
  return "dist/jsr/";
}
