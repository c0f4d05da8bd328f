import { native } from "../../ffi/mod.ts";

/** Who sent a signal. For one from the kernel, such as a terminal's Ctrl+C, `pid` and `uid` are 0. */
export interface Sender {
  /** The sending process. */
  pid: number;
  /** Its real user id. */
  uid: number;
  /** The integer that it gave to sigqueue(), or 0. */
  value: number;
}

const words = new Int32Array(3);

/** The sender of the signal that has been taken from a native interrupt since the last call, if one has. */
export function takeSender(handle: number): Sender | undefined {
  if (native.evint_signal_sender(handle, words) === 0) return undefined;
  return { pid: words[0], uid: words[1] >>> 0, value: words[2] };
}
