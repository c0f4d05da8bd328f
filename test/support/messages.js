// Checks the messages of the pushers in test/native/library.c.
import assert from "node:assert/strict";
import { fixtures } from "./native.js";

export function startPushers({ func, arg }, { threads = 1, messages = 2 ** 31 - 1, longest = 0, gapUs = 0 }) {
  fixtures.start_pushers(func, arg, threads, messages, longest, gapUs);
}

/** Returns a function that takes each message in turn, and has their `count`. */
export function messageChecker(longest = 0) {
  const serials = [];
  function check(message) {
    const [sender, serial] = new Int32Array(message.buffer, message.byteOffset, 2);
    const isWhole = message.length === 8 + (longest && serial * 7 % longest) &&
      (message.length === 8 || (message[8] === serial % 256 && message.at(-1) === serial % 256));
    if (serial !== (serials[sender] ?? 0) || !isWhole) assert.fail(`message ${serial} of sender ${sender}`);
    serials[sender] = serial + 1;
    check.count++;
  }
  return Object.assign(check, { count: 0 });
}
