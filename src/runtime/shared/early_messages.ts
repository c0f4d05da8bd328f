// Loading evint puts a Worker's start off. Both runtimes drop a message that finds no listener, so one that used
// to come in time could now be lost. Messages are therefore held until the entry listens.
import { clock, setTimeout } from "../system.ts";

export interface Mailbox {
  /** The messages so far. The listener `hold` adds to them. */
  held: MessageEvent[];
  hold(): void;
  /** The one that `hold` lets through. */
  passing?: MessageEvent;
  /** The data of the first message, which is evint's own. */
  first: Promise<unknown>;
}

/** Declares `mailbox`. It is text, since it has to run before anything is imported. */
export const OPEN_MAILBOX = `const mailbox = {};
  mailbox.first = new Promise((resolve) => addEventListener("message", mailbox.hold = (event) => {
    if (event === mailbox.passing) return;
    event.stopImmediatePropagation();
    if (mailbox.held) mailbox.held.push(event);
    else mailbox.held = [], resolve(event.data);
  }));`;

/** How long, at most, messages wait for an entry that has run, and may yet listen from a callback. */
const PATIENCE = 1000;

/**
 * Call it before the entry can have run. The promise that `run` gives tells when it has. Holding messages keeps
 * the Worker alive, so from then on it lasts only while `isWorthWaiting`, which is told for how long it has.
 */
export async function deliverEarly(
  mailbox: Mailbox,
  run: (first: unknown) => Promise<unknown>,
  isListening: () => boolean,
  isWorthWaiting: (waited: number) => boolean,
): Promise<void> {
  const entry = run(await mailbox.first);
  const { held, hold } = mailbox;
  let ranAt = Infinity;
  const ran = entry.then(() => ranAt = clock(), () => ranAt = -Infinity);
  // The entry may listen only after an `await`, and it may await its first message.
  const waits = () => ranAt === Infinity || (held.length > 0 && clock() < ranAt + PATIENCE);
  while (waits() && !isListening()) {
    if (ranAt === Infinity) {
      await Promise.race([ran, new Promise((resolve) => setTimeout(resolve, 1))]);
      continue;
    }
    // This timer must not pass for work of the program's.
    await new Promise((resolve) => setTimeout(resolve, 1).unref());
    if (!isWorthWaiting(clock() - ranAt)) break;
  }
  // Microtasks run between two messages. Deno may deliver a new one there, which has to queue up too.
  for (const event of held) await dispatchEvent(mailbox.passing = event);
  removeEventListener("message", hold);
  await entry;
}
