// The functions that a thread's context calls, and so all that scopes and stall reports need. Deno compiles a
// stub for each function that it binds, which for the others would take longer than loading the library.
import { SYMBOLS } from "./symbols.ts";
import type { Functions } from "./types.ts";

const NAMES = [
  "evint_now",
  "evint_stack_position",
  "evint_describe_failure",
  "evint_is_first_notice",
  "evint_context_open",
  "evint_context_close_all",
  "evint_context_pending",
  "evint_context_wakeup_fd",
  "evint_context_acknowledge",
  "evint_context_notify",
  "evint_context_collect",
  "evint_context_set_deadline",
  "evint_context_set_limit",
  "evint_watchdog_open",
  "evint_watchdog_take",
  "evint_watchdog_hold",
  "evint_watchdog_close",
] as const;

type Table = Pick<typeof SYMBOLS, typeof NAMES[number]>;

export type Essentials = Functions<Table>;

export const ESSENTIAL_SYMBOLS = Object.fromEntries(NAMES.map((name) => [name, SYMBOLS[name]])) as Table;
