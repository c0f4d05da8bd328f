// Tells evint's modules from the program's, in a checkout, in node_modules and on a registry alike.

const THIS_FILE = /src\/common\/own_modules\.[jt]s$/;
const OWN_MODULE = /^(src\/|ffi\/|mod\.[jt]s$)/;

const thisFile = import.meta.filename ?? import.meta.url;
// In a bundle, evint has no modules of its own.
const root = THIS_FILE.test(thisFile) ? thisFile.replace(THIS_FILE, "") : undefined;

/** `name` is an absolute path or, for a remote module, a URL. */
export function isOwnModule(name: string): boolean {
  return root !== undefined && name.startsWith(root) && OWN_MODULE.test(name.slice(root.length));
}
