// Finds the library of a checkout or of an install from git, and builds it if it is not there.
import { binding } from "./binding.ts";
import { cString, exists, failure, libc, readAll } from "./libc.ts";
import { loadError } from "./load_error.ts";

/** Returns the script's stdout. Its exit status is no use, since the runtime may ignore SIGCHLD. */
function runScript(path: string, argument: string): string {
  const { popen, fread, pclose } = libc();
  const stream = popen(
    cString(`sh '${path.replaceAll("'", "'\\''")}' ${argument} </dev/null`),
    cString("re"),
  );
  if (!stream) throw failure("popen");
  const output = readAll((chunk) => fread(chunk, 1n, BigInt(chunk.length), stream));
  pclose(stream);
  return output.trim();
}

export function builtLibrary(): string {
  const root = import.meta.dirname?.replace(/[^/]*$/, "");
  // A node_modules folder may be shared with a container that has the other C library.
  const folder = binding.isOnMusl() ? "build/musl" : "build";
  const library = `${root}${folder}/libevint.so`;
  if (root && exists(library)) return library;

  const script = `${root}scripts/build_library.sh`;
  if (!root || !exists(script)) {
    throw loadError(
      [{ place: import.meta.url, error: "this copy of evint has neither the library nor its sources" }],
      "Use evint's npm or JSR package, or point EVINT_LIBRARY at a libevint.so. " +
        "With an install from git, run the program once before you compile or bundle it.",
    );
  }
  const complaint = runScript(script, folder);
  if (exists(library)) return library;
  throw loadError(
    [{ place: library, error: "no such file" }, { place: script, error: complaint || "it built nothing" }],
    "Put that right and run again, or use evint's npm or JSR package, which has the library inside.",
  );
}
