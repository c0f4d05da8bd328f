/*
 * Has Deno install its signal handlers at a time of our choosing, without changing what the signals do.
 *
 * Deno installs its handler for a signal once and for good: at the signal's first listener, and for some
 * also unasked, over whatever is there. With no listener, that handler takes the default action. So a
 * signal that was ignored, as under nohup, or that had a library's handler, would become fatal.
 *
 * Such a signal is therefore kept: it gets a listener for life, which disarms Deno's handler. After its
 * last hook the earlier action is put back as well, so that children inherit an ignored signal. Deno would
 * never install its handler again, so that is done for it when the program adds a listener.
 */
import { native, OWNER_OTHER, OWNER_RUNTIME, SUBSCRIBE_RUNTIME_STAYS } from "../../../ffi/mod.ts";
import { replace } from "../../common/patch.ts";
import { signalNumber } from "../../common/signal_names.ts";
import { checked } from "../../common/system_result.ts";
import type { SignalDispatch } from "../signals.ts";
import { deno } from "./api.ts";

// A listener swallows its signal while it is there. That is harmless for this one, which is ignored by
// default.
const HARMLESS = "SIGWINCH";
/** Deno installs its handler for these as soon as any signal gets a listener. */
const CLAIMED_TOGETHER = ["SIGHUP", "SIGINT", "SIGTERM"];

const claimed = new Set<string>();
/** The program's listeners, for each signal that is kept. */
const kept = new Map<string, Set<unknown>>();

const numberOf = (name: string): number => signalNumber(name)!;
const ownerOf = (name: string): number => native.evint_signal_owner(numberOf(name));

export function subscribe(handle: number, name: string, flags: number): void {
  checked(
    native.evint_signal_subscribe(handle, numberOf(name), flags | SUBSCRIBE_RUNTIME_STAYS),
    `listen for ${name}`,
  );
}

/** Adds a listener that removeAllListeners() leaves alone, and returns the function that removes it. */
export function pin(name: string, listener: () => void = () => {}): () => void {
  deno.addSignalListener(name, listener);
  return () => deno.removeSignalListener(name, listener);
}

/** Deno has no event for this. process.on() goes through the same two functions. */
function observeListeners(): void {
  replace(deno, "addSignalListener", (add) => (name, listener) => {
    const isKeptFor = typeof listener === "function" && kept.get(name)?.add(listener);
    if (isKeptFor) native.evint_signal_recall_runtime(numberOf(name));
    add(name, listener);
  });
  replace(deno, "removeSignalListener", (remove) => (name, listener) => {
    remove(name, listener);
    kept.get(name)?.delete(listener);
  });
}

function keep(names: readonly string[], dispatch: SignalDispatch): void {
  // Deno's handler is about to displace a library's. With ours in between, that is still called with its own
  // flags.
  const placeholder = dispatch.openReceiver(() => {});
  try {
    for (const name of names) subscribe(placeholder.handle, name, 0);
    for (const name of names) {
      const unpin = pin(name);
      native.evint_signal_reclaim(numberOf(name));
      // If Deno's handler did not appear, it was installed earlier and has been replaced since. It needs no
      // listener.
      if (ownerOf(name) !== OWNER_RUNTIME) unpin();
      else if (kept.set(name, new Set()).size === 1) observeListeners();
    }
  } finally {
    placeholder.close();
  }
}

/** Once this returns, the runtime will not install a handler for the signal any more. */
export function claim(name: string, dispatch: SignalDispatch): void {
  if (claimed.has(name)) return;
  const isFirst = !CLAIMED_TOGETHER.some((other) => claimed.has(other) || ownerOf(other) === OWNER_RUNTIME);
  // Deno opens a socket pair for its first listener, and panics if it cannot.
  if (isFirst) checked(native.evint_probe_descriptors(), `listen for ${name}`);

  const names = [...new Set(isFirst ? [name, ...CLAIMED_TOGETHER] : [name])];
  const foreign = names.filter((each) => ownerOf(each) === OWNER_OTHER);
  if (foreign.length > 0) keep(foreign, dispatch);
  if (!CLAIMED_TOGETHER.includes(name)) pin(name)();
  else if (isFirst) pin(HARMLESS)();
  for (const each of [...names, HARMLESS]) native.evint_signal_reclaim(numberOf(each));
  for (const each of names) claimed.add(each);
}

export function isKept(name: string): boolean {
  return kept.has(name);
}

/** Whether the signal is kept, and has no listener but the one that keeps it. */
export function isOnlyKept(name: string): boolean {
  return kept.get(name)?.size === 0;
}
