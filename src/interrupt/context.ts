import { load, native, runtime } from "../../ffi/mod.ts";
import { SystemError } from "../common/errors.ts";
import { checked } from "../common/system_result.ts";
import { serveInserted } from "./dispatch.ts";
import { publishInsertedCheck } from "./inserted_check.ts";
import { pending, thisThread } from "./thread_state.ts";

const PENDING_BYTES = 8;

/** Running out of descriptors would otherwise be reported as a library that is missing or broken. */
function loadOrExplain(): void {
  try {
    load();
  } catch (cause) {
    if (!/Too many open files/.test((cause as Error).message)) throw cause;
    const message = "Cannot load evint's native library: open: Too many open files (EMFILE)";
    throw new SystemError(message, { code: "EMFILE", syscall: "open", cause });
  }
}

/** The handle of this thread's native context. The first call loads the library. */
export function openContext(): number {
  if (thisThread.context < 0) {
    loadOrExplain();
    // `deno run --watch` and `deno test` keep a thread for the next program, so its end has not cleaned up.
    if (runtime.isNewProgram?.()) native.evint_context_close_all();
    thisThread.context = checked(native.evint_context_open(), "set up evint for this thread");
    pending.word = new Int32Array(
      runtime.view(native.evint_context_pending(thisThread.context), PENDING_BYTES),
    );
    publishInsertedCheck(pending.word, serveInserted);
  }
  return thisThread.context;
}
