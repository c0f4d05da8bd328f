/*
 * Finds the scripts that are imported as text or as a file, which must stay as they are.
 *
 * A plugin is not told of import attributes. But the importer's source gives them away, and Bun says which
 * module asks for what. Where the importer computes such a specifier, anything that it imports without naming
 * it may be that data.
 */
import { attempt } from "../files.ts";
import { dirname } from "../host.ts";
import { bun, type Resolution } from "./api.ts";

const DATA_TYPE = String.raw`\{\s*["']?type["']?\s*:\s*["'\x60](?:text|file|bytes)["'\x60]\s*,?\s*\}`;
const WITH = String.raw`\{\s*["']?with["']?\s*:\s*`;
const SPECIFIER = String.raw`["'\x60]([^"'\x60$\n]{1,1000})["'\x60]`;
// In an import declaration, in import(), and in Bun's require().
const NAMED = new RegExp(
  String.raw`(?:from|\()\s*${SPECIFIER}\s*(?:with\s*|,\s*(?:${WITH})?)${DATA_TYPE}`,
  "g",
);
const OPTIONS = new RegExp(WITH + DATA_TYPE, "g");
const COMPUTED_IMPORT = new RegExp(String.raw`\bimport\s*\((?!\s*${SPECIFIER}\s*[,)])`, "g");
// Searching for this first is much quicker.
const HINT = /["'`](?:text|file|bytes)["'`]\s*,?\s*\}/;

interface Importer {
  path: string;
  source: string;
  named: Set<string>;
  /** What it imports by computed specifiers. */
  computes: "no data" | "data" | "data and code";
}

const importers = new Map<string, Importer>();
const dataFiles = new Map<string, { importer: Importer; loads: number; isCertain: boolean }>();
let isResolving = false;

/** Call it with each module's source, before Bun resolves what that imports. */
export function findDataImports(path: string, source: string): void {
  importers.delete(path);
  if (!HINT.test(source)) return;
  const named = new Set(Array.from(source.matchAll(NAMED), (match) => match[1]));
  const ofData = source.replace(NAMED, "").match(OPTIONS)?.length ?? 0;
  if (named.size + ofData === 0) return;
  const all = source.match(COMPUTED_IMPORT)?.length ?? 0;
  const computes = ofData === 0 ? "no data" : ofData < all ? "data and code" : "data";
  importers.set(path, { path, source, named, computes });
}

export function noteIfDataImport({ path: specifier, importer: importerPath, kind }: Resolution): void {
  const importer = importers.get(importerPath);
  if (!importer || isResolving) return;
  const isNamed = importer.named.has(specifier);
  const isComputed = () => kind === "dynamic-import" && !importer.source.includes(specifier);
  if (!isNamed && (importer.computes === "no data" || !isComputed())) return;
  isResolving = true;
  // If this fails, Bun reports it.
  const path = attempt(() => bun!.resolveSync(specifier, dirname(importerPath)));
  isResolving = false;
  if (!path) return;
  // When `bun --hot` has loaded the importer anew, it loads the file anew too.
  const earlier = dataFiles.get(path)?.importer;
  if (earlier && (earlier === importer || earlier.path !== importerPath)) return;
  dataFiles.set(path, { importer, loads: 0, isCertain: isNamed || importer.computes === "data" });
}

/** Call it once for each load. A file that is loaded twice is imported as code too. */
export function useOf(path: string): "code" | "data" | "either" {
  const file = dataFiles.get(path);
  if (!file) return "code";
  return file.loads++ === 0 && file.isCertain ? "data" : "either";
}
