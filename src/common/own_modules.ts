// Tells evint's modules from the program's, in a checkout, in node_modules and on a registry alike.
import { withSlashes } from "./paths.ts";

const THIS_FILE = /src\/common\/own_modules\.[jt]s$/;
const OWN_MODULE = /^(src\/|ffi\/|mod\.[jt]s$)/;

// In a bundle, evint has no modules of its own.
const rootOf = (file: string): string | undefined =>
  THIS_FILE.test(file) ? file.replace(THIS_FILE, "") : undefined;
const root = rootOf(withSlashes(import.meta.filename ?? import.meta.url));
const rootUrl = rootOf(import.meta.url);

function isUnder(folder: string | undefined, name: string): boolean {
  return folder !== undefined && name.startsWith(folder) && OWN_MODULE.test(name.slice(folder.length));
}

/** `name` is an absolute path or, for a remote module, a URL. */
export function isOwnModule(name: string): boolean {
  return isUnder(root, withSlashes(name));
}

/** `line` is one of a stack trace. Scripts that evint compiles have "evint:" in their names. */
export function isOwnFrame(line: string): boolean {
  const place = line.replace(/^\s+at (async )?(.*? \((?=[a-z]+:|[\\/]))?/i, "");
  return isOwnModule(place) || isUnder(rootUrl, place) || /^(node:)?evint:/.test(place);
}
