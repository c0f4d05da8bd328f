import { binding } from "./binding.ts";
import { ABI } from "./constants.ts";
import { embeddedLibrary } from "./embedded.ts";
import { ESSENTIAL_SYMBOLS, type Essentials } from "./essentials.ts";
import { loadFromMemory } from "./from_memory.ts";
import { builtLibrary } from "./from_source.ts";
import { environmentVariable } from "./libc.ts";
import { loadError } from "./load_error.ts";
import { currentBuild } from "./platform.ts";
import { loadedCopy, loadOnce, share, SONAME } from "./shared_copy.ts";
import { SYMBOLS } from "./symbols.ts";

export interface LoadedLibrary {
  /** What to pass to dlopen to get this copy again. */
  readonly path: string;
  readonly essentials: Essentials;
}

function open(path: string, remedy: string): LoadedLibrary {
  try {
    const abi = binding.open(path, { evint_abi: SYMBOLS.evint_abi }).evint_abi();
    if (abi !== ABI) throw new Error(`it has ABI ${abi}, and this version of evint needs ABI ${ABI}`);
    const essentials = binding.open(path, ESSENTIAL_SYMBOLS);
    share(path);
    return { path, essentials };
  } catch (error) {
    throw loadError([{ place: path, error }], remedy);
  }
}

/** The platform must have a library. Nothing is remembered of a failure, so the next call tries again. */
export function loadLibrary(): LoadedLibrary {
  const override = environmentVariable("EVINT_LIBRARY");
  if (override) return open(override, "Point EVINT_LIBRARY at a libevint.so of this version, or unset it.");

  if (!loadedCopy()) {
    const image = embeddedLibrary(currentBuild());
    if (!image) return open(builtLibrary(), "Run ./dev build, or point EVINT_LIBRARY at a libevint.so.");
    loadOnce(() => loadFromMemory(image));
  }
  return open(
    loadedCopy() ?? SONAME,
    "Another version of evint may have loaded it first. Use one version in the process.",
  );
}
