// Deno runs no TypeScript from node_modules, so this package is JavaScript with declarations.
import { dirname, join, relative } from "node:path";
import ts from "typescript";
import { bundle } from "./bundle.ts";
import type { Contents } from "./contents.ts";
import { type Files, outputOf, toJson, writeFolder } from "./files.ts";

const RELATIVE_IMPORT = /((?:from |import\()"\.[^"]*)\.ts"/g;

/** `./dev test` has checked the types already, against Deno's own declarations. */
function declare(sources: Files): Files {
  const options: ts.CompilerOptions = {
    target: ts.ScriptTarget.ESNext,
    module: ts.ModuleKind.Preserve,
    allowImportingTsExtensions: true,
    declaration: true,
    emitDeclarationOnly: true,
    strict: true,
    noCheck: true,
    types: [],
  };
  const host = ts.createCompilerHost(options);
  const readFromDisk = host.readFile;
  host.readFile = (path) => sources.get(relative(".", path)) ?? readFromDisk(path);
  const output: Files = new Map();
  const { diagnostics } = ts.createProgram([...sources.keys()], options, host)
    .emit(undefined, (path, text) => output.set(relative(".", path), text));
  if (diagnostics.length > 0) throw new Error(ts.formatDiagnostics(diagnostics, host));
  return output;
}

/** Only those that the entry points lead to. */
function publicDeclarations(compiled: Files, entries: string[]): Files {
  const declarations: Files = new Map();
  const modules = new Set(entries.map((entry) => join(entry)));
  for (const module of modules) {
    const path = module.replace(/\.ts$/, ".d.ts");
    const text = compiled.get(path)?.replace(/^import ".*\n/gm, "");
    if (text === undefined) throw new Error(`the compiler made no ${path}`);
    for (const { fileName } of ts.preProcessFile(text).importedFiles) {
      if (fileName.startsWith(".")) modules.add(join(dirname(module), fileName));
    }
    // A consumer's `lib` need not have Disposable.
    const lib = /Disposable|Symbol\.dispose/.test(text) ? '/// <reference lib="esnext.disposable" />\n' : "";
    declarations.set(path, lib + text.replace(RELATIVE_IMPORT, '$1.js"'));
  }
  return declarations;
}

function packageJson(
  { name, version, description, license, keywords, ...rest }: Contents["manifest"],
): string {
  const exports = Object.entries(rest.exports).map(([subpath, source]) => [
    subpath,
    { types: source.replace(/\.ts$/, ".d.ts"), default: source.replace(/\.ts$/, ".js") },
  ]);
  return toJson({
    name,
    version,
    description,
    keywords,
    license: `${license} AND BSD-2-Clause`,
    type: "module",
    exports: Object.fromEntries(exports),
    engines: rest.engines,
    dependencies: rest.dependencies,
  });
}

/** Makes the tarball, and returns its path. */
export function packForNpm({ manifest, sources, documents }: Contents): string {
  const entries = Object.values(manifest.exports);
  writeFolder(
    "build/pack/npm",
    new Map([
      ...documents,
      ...bundle(sources, entries),
      ...publicDeclarations(declare(sources), entries),
      ["package.json", packageJson(manifest)],
    ]),
  );
  return `dist/${
    outputOf("npm", "pack", "--silent", "--pack-destination", "dist", "./build/pack/npm").trim()
  }`;
}
