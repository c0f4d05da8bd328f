// What both packages are made from.
import type { Build } from "../../ffi/platform.ts";
import { BUILDS, faultsOf } from "./binary.ts";
import { embeddingModule } from "./embed.ts";
import { type Files, listFiles, readFiles, readText } from "./files.ts";

export interface Contents {
  /** The repository's package.json. */
  readonly manifest: {
    name: string;
    version: string;
    description: string;
    license: string;
    keywords: string[];
    exports: Record<string, string>;
    engines: Record<string, string>;
    dependencies: Record<string, string>;
  };
  /** TypeScript, with the native library inside. */
  readonly sources: Files;
  readonly documents: Files;
}

function checkedLibrary(build: Build): string {
  const path = `build/pack/${build}/libevint.so`;
  const faults = faultsOf(path, build);
  if (faults.length > 0) throw new Error(`${path} cannot be shipped. It ${faults.join("; ")}.`);
  return path;
}

/** Taken from the header that the library was built with, so that it is that version's. */
function libevNotice(): string {
  const headers = /^LIBEV_HEADERS:\w+=(.*)$/m.exec(readText("build/pack/x64/CMakeCache.txt"))![1];
  const notice = /^ \* Copyright[^]*?(?=^ \*\/)/m.exec(readText(`${headers}/ev.h`))?.[0];
  if (!notice?.includes("Redistributions in binary form")) throw new Error(`no licence in ${headers}/ev.h`);
  return "evint's native library contains libev, under the first of these two licences.\n\n" +
    notice.replace(/^ \* ?/gm, "");
}

export function gatherContents(): Contents {
  const sources = readFiles(["mod.ts", ...listFiles("src", ".ts"), ...listFiles("ffi", ".ts")]);
  sources.set(
    "ffi/embedded.ts",
    embeddingModule(Object.fromEntries(BUILDS.map((build) => [build, checkedLibrary(build)]))),
  );
  const documents = readFiles([
    "CHANGELOG.md",
    "LICENSE",
    "README.md",
    "native/include/evint_signal.h",
    ...listFiles("docs", ".md"),
    ...listFiles("docs", ".svg"),
  ]);
  documents.set("LICENSE-libev", libevNotice());
  return { manifest: JSON.parse(readText("package.json")), sources, documents };
}
