// Events from a native thread: how long they take to reach a callback, and how many system calls.
import { closeSync, fstatSync, openSync, readSync } from "node:fs";
import process from "node:process";
import { BackgroundLoop, Channel, Events, Interrupt, signalNumber } from "../../mod.ts";
import { TRACE_FILE } from "../harness/paths.ts";
import { computeUntil } from "./compute.ts";
import { openPairs, probe, threadSafeCallback } from "./probe.ts";
import { type Round, serve } from "./serve.ts";

const SIGNAL = "SIGUSR2";

let latencies: number[] = [];
let expected = 0;
let onAllArrived = (): void => {};

function arrive(): void {
  if (latencies.push(probe.sender_arrived()) === expected) onAllArrived();
}

function receive(thread: "busy" | "idle", events: number, gapUs: number): Round {
  expected = events;
  return async () => {
    latencies = [];
    const allArrived = new Promise<void>((resolve) => onAllArrived = resolve);
    probe.sender_start(events, gapUs);
    if (thread === "busy") computeUntil(() => latencies.length === events);
    await allArrived;
    // The sender may still be inside a thread-safe callback, which only returns on a later turn.
    await new Promise((resolve) => setTimeout(resolve, 1));
    probe.sender_join();
    return latencies;
  };
}

function raiseInterrupt(events: number, gapUs: number): Round {
  const { funcAddress, argAddress } = new Interrupt({ callback: arrive }).signalFunc;
  probe.sender_use_call(funcAddress, argAddress);
  return receive("busy", events, gapUs);
}

function callThreadSafe(events: number, gapUs: number): Round {
  probe.sender_use_call(threadSafeCallback(arrive), 0n);
  return receive("idle", events, gapUs);
}

function sendSignals(events: number, gapUs: number): Round {
  probe.sender_use_signal(signalNumber(SIGNAL)!);
  return receive("idle", events, gapUs);
}

/** In one call: each read is traced too, so reading to the end would never end. */
function readTrace(): string {
  const file = openSync(TRACE_FILE, "r");
  const bytes = new Uint8Array(fstatSync(file).size);
  readSync(file, bytes);
  closeSync(file);
  return new TextDecoder().decode(bytes);
}

/** Counts the calls of the sender and of this thread, between the two marks that the sender leaves. */
function systemCallsEach(events: number, round: Round): Round {
  return async () => {
    await round();
    const lines = readTrace().split("\n");
    const [first, last] = ["after-first-event", "before-last-event"]
      .map((mark) => lines.findLastIndex((line) => line.includes(mark)));
    if (first < 0 || last < first) throw new Error(`the sender's marks are missing from ${TRACE_FILE}`);
    const call = new RegExp(`^(${process.pid}|${parseInt(lines[first])}) +\\w+\\(`);
    return lines.slice(first + 1, last).filter((line) => call.test(line)).length / (events - 2);
  };
}

await serve({
  raise: raiseInterrupt,
  threadSafe: callThreadSafe,
  tracedRaise: (events) => systemCallsEach(events, raiseInterrupt(events, 0)),
  tracedPush(events) {
    const { funcAddress, argAddress } = new Channel({ callback: arrive }).pushFunc;
    probe.sender_use_push(funcAddress, argAddress);
    return systemCallsEach(events, receive("busy", events, 0));
  },
  tracedThreadSafe: (events) => systemCallsEach(events, callThreadSafe(events, 0)),

  signalHook(events, gapUs) {
    new Interrupt({ on: SIGNAL, callback: arrive });
    return sendSignals(events, gapUs);
  },

  signalListener(events, gapUs) {
    if ("Bun" in globalThis) process.on(SIGNAL, arrive);
    else Deno.addSignalListener(SIGNAL, arrive);
    return sendSignals(events, gapUs);
  },

  descriptor(events, gapUs) {
    const [reader, writer] = openPairs(1);
    new BackgroundLoop().io(reader, Events.READ, () => {
      arrive();
      probe.probe_read_byte(reader);
    });
    probe.sender_use_descriptor(writer);
    return receive("busy", events, gapUs);
  },
});
