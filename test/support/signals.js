// What the tests of signals share.
import assert from "node:assert/strict";
import process from "node:process";
import { signalNumber } from "../../mod.ts";
import { delay, killedBy } from "./helpers.js";
import { fixtures, kill } from "./native.js";
import { isOnMusl } from "./processes.js";

export const [SIG_DFL, SIG_IGN] = [0, 1];

export const SIGRTMIN = isOnMusl ? 35 : 34;

export const send = (signal) => kill(process.pid, signalNumber(signal));
export const dispositionOf = (signal) => fixtures.disposition(signalNumber(signal));

export async function assertHeard(interrupt, signal) {
  send(signal);
  assert.equal(await interrupt.wait(), signalNumber(signal));
}

export async function dieOf(signal) {
  send(signal);
  await delay(10_000);
}

/** The options of a test that must print `text`, and then die of the signal. */
export const diesAfter = (text, signal) => ({
  check: (result) => (killedBy(signal)(result), assert.match(result.stdout, RegExp(text))),
});
