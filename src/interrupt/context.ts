import { load, native, runtime } from "../../ffi/mod.ts";
import { checked } from "../common/system_result.ts";
import { serveInserted, useContext } from "./dispatch.ts";
import { publishInsertedCheck } from "./inserted_check.ts";

const PENDING_BYTES = 8;

let context: number | undefined;

/** The handle of this thread's native context. The first call loads the library. */
export function openContext(): number {
  if (context === undefined) {
    context = checked(load().evint_context_open(), "set up evint for this thread");
    const word = new Int32Array(runtime.view(native.evint_context_pending(context), PENDING_BYTES));
    useContext(context, word);
    publishInsertedCheck(word, serveInserted);
  }
  return context;
}
