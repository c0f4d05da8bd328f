// What checkpoint() and signal() cost the thread that calls them.
import { checkpoint, Interrupt } from "../../mod.ts";
import { expectCount, nanosecondsEach, type Round, serve } from "./serve.ts";

// Many short calls get a loop compiled as a whole function, the way that hot code usually is.
const TURNS_PER_CALL = 100_000;

const word = new Int32Array(new SharedArrayBuffer(4));

// Three copies, since a shared loop would have to call its body. It is too small to hide any cost behind.
function plainLoop(sum: number): number {
  for (let i = 0; i < TURNS_PER_CALL; i++) sum = sum + i | 0;
  return sum;
}

function checkpointLoop(sum: number): number {
  for (let i = 0; i < TURNS_PER_CALL; i++) {
    sum = sum + i | 0;
    checkpoint();
  }
  return sum;
}

function atomicsLoop(sum: number): number {
  for (let i = 0; i < TURNS_PER_CALL; i++) {
    sum = sum + i | 0;
    if (Atomics.load(word, 0) !== 0) throw new Error("nothing writes this word");
  }
  return sum;
}

function addedBy(loop: (sum: number) => number, turns: number): Round {
  const time = (body: (sum: number) => number): { ns: number; sum: number } => {
    let sum = 0;
    const ns = nanosecondsEach(turns, () => {
      for (let done = 0; done < turns; done += TURNS_PER_CALL) sum = body(sum);
    });
    return { ns, sum };
  };
  return () => {
    const [plain, checked] = [time(plainLoop), time(loop)];
    expectCount("as the sum", checked.sum, plain.sum);
    return checked.ns - plain.ns;
  };
}

await serve({
  checkpoint(turns) {
    // Until there is an Interrupt, checkpoint() does not read native memory.
    new Interrupt({ callback() {} });
    return addedBy(checkpointLoop, turns);
  },

  atomics: (turns) => addedBy(atomicsLoop, turns),

  signal(signals) {
    let calls = 0;
    const interrupt = new Interrupt({ callback: () => calls++ });
    const raiseAll = (): void => {
      for (let i = 0; i < signals; i++) interrupt.signal(1);
    };
    return () => {
      calls = 0;
      const ns = nanosecondsEach(signals, raiseAll);
      expectCount("callbacks", calls, signals);
      return ns;
    };
  },
});
