// Finds the scripts that are imported as text or as a file. Bun.build does not tell a plugin of import
// attributes, and takes whatever one supplies for code. But an importer is loaded before what it imports.
import { createRequire } from "node:module";
import { attempt } from "../common/attempt.ts";
import { type Dialect, mayImportData } from "../common/sources.ts";
import { findImports } from "../instrument/javascript/imports.ts";
import type { Parsers } from "../instrument/javascript/parse.ts";

/** The paths of the files that the module at `path` imports as data. */
export function dataFilesOf(path: string, source: string, dialect: Dialect, parsers: Parsers): string[] {
  if (!mayImportData(source)) return [];
  const { resolve } = createRequire(path);
  const specifiers = attempt(() => findImports(source, dialect, parsers).asData) ?? [];
  // The bundler reports what cannot be resolved.
  return specifiers.flatMap((specifier) => specifier && attempt(() => resolve(specifier)) || []);
}
