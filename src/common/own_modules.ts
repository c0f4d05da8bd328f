// Tells evint's modules from the program's, in a checkout, in node_modules and on a registry alike.
import { withSlashes } from "./paths.ts";

/** In the npm package, this code is in a chunk (scripts/pack/bundle.ts). */
const THIS_FILE = /src\/(common\/own_modules\.[jt]s|evint-chunk-\w+\.js)$/;
const OWN_MODULE = /^(src\/|ffi\/|mod\.[jt]s$)/;

// In a program's bundle, evint has no modules of its own.
const rootOf = (name: string): string | undefined =>
  THIS_FILE.test(name) ? name.replace(THIS_FILE, "") : undefined;
// In a bundle in CommonJS, import.meta may be empty. And there Bun leaves `filename` in, as a syntax error.
const url: string = import.meta.url ?? "";
const file = import.meta.dirname ? import.meta.dirname + /\/[^/]*$/.exec(url.replace(/[?#].*/, "")) : url;
/** The folder that evint is in, or its URL if it is remote. */
export const ownRoot: string | undefined = rootOf(withSlashes(file));
const rootUrl = rootOf(url);

function isUnder(folder: string | undefined, name: string): boolean {
  return folder !== undefined && name.startsWith(folder) && OWN_MODULE.test(name.slice(folder.length));
}

/** `name` is an absolute path or, for a remote module, a URL. */
export function isOwnModule(name: string): boolean {
  return isUnder(ownRoot, withSlashes(name));
}

/**
 * The URL by which a Worker imports a module, given its path with no extension. Undefined if it cannot. Pass a
 * literal: that is how packing finds the modules that have to stay where they are.
 */
export function ownUrl(path: string): string | undefined {
  return rootUrl && `${rootUrl}${path}${url.slice(-".ts".length)}`;
}

/** `line` is one of a stack trace. Scripts that evint compiles have "evint:" in their names. */
export function isOwnFrame(line: string): boolean {
  const place = line.replace(/^\s+at (async )?(.*? \((?=[a-z]+:|[\\/]))?/i, "");
  return isOwnModule(place) || isUnder(rootUrl, place) || /^(node:)?evint:/.test(place);
}
