import { load, native, type NativeLibrary, runtime } from "../../ffi/mod.ts";
import { SystemError } from "../common/errors.ts";
import { checked } from "../common/system_result.ts";
import { serveInserted, useContext } from "./dispatch.ts";
import { publishInsertedCheck } from "./inserted_check.ts";

const PENDING_BYTES = 8;

let context: number | undefined;

/** The dynamic linker reports only text, in which this cause would pass for a faulty installation. */
function loadOrExplain(): NativeLibrary {
  try {
    return load();
  } catch (cause) {
    if (!/Too many open files/.test((cause as Error).message)) throw cause;
    const message = "Cannot load evint's native library: open: Too many open files (EMFILE)";
    throw new SystemError(message, { code: "EMFILE", syscall: "open", cause });
  }
}

/** The handle of this thread's native context. The first call loads the library. */
export function openContext(): number {
  if (context === undefined) {
    context = checked(loadOrExplain().evint_context_open(), "set up evint for this thread");
    const word = new Int32Array(runtime.view(native.evint_context_pending(context), PENDING_BYTES));
    useContext(context, word);
    publishInsertedCheck(word, serveInserted);
  }
  return context;
}
