// Bounds a backtracker's steps by the subject's length alone, as if every character fitted everywhere. That is
// crude, but it costs a match one comparison, and most subjects are short.
import { type Check, type Choice, isAnchored, type Term } from "./tree.ts";

/** So many steps take an engine a few milliseconds at most. */
export const QUICK_STEPS = 500_000;
const LONGEST_STRING = 2 ** 31;

interface Cost {
  /** To try every way through. */
  steps: number;
  /** How often what follows may be tried. */
  ways: number;
}

/** The most that program.ts adds to a turn of a repeat, and to a group. */
const PER_TURN = 6;
const PER_GROUP = 2;

function costOfChoice(choice: Choice, length: number, isBackward: boolean): Cost {
  const total = { steps: choice.length, ways: 0 };
  for (const sequence of choice) {
    let ways = 1;
    for (const term of isBackward ? sequence.toReversed() : sequence) {
      const cost = costOf(term, length, isBackward);
      total.steps += ways * cost.steps;
      ways *= cost.ways;
    }
    total.ways += ways;
  }
  return total;
}

/** Of one attempt, on a subject of that length. */
export function costOf(term: Term, length: number, isBackward = false): Cost {
  switch (term.type) {
    case "character":
    case "assertion":
      return { steps: 1, ways: 1 };
    case "strings":
      return { steps: term.longest + 2, ways: term.longest + 1 };
    case "reference":
      return { steps: length + 1, ways: 1 };
    case "group": {
      const { steps, ways } = costOfChoice(term.choice, length, isBackward);
      return { steps: steps + PER_GROUP * ways, ways };
    }
    case "look":
      return { steps: costOfChoice(term.choice, length, term.isBehind).steps + 2, ways: 1 };
    case "repeat": {
      const { steps, ways } = costOf(term.body, length, isBackward);
      // Past the minimum, each turn has to take a character.
      const turns = Math.min(term.max, term.min + length);
      const reached = ways === 1
        ? turns + 1
        : ways === Infinity
        ? ways
        : (ways ** (turns + 1) - 1) / (ways - 1);
      return { steps: reached * (steps + PER_TURN * ways), ways: reached };
    }
  }
}

/** For attempts at every place, and so for any method. */
function mostSteps(root: Term, length: number): number {
  return (costOf(root, length).steps + 1) * (isAnchored(root) ? 1 : length + 1);
}

/** The length up to which every subject is quick, or -1. It is Infinity if the steps beyond that are few for each character. */
export function quickLength(root: Term, stepsPerCharacter: number, check: Check): number {
  let [quick, slow] = [-1, QUICK_STEPS];
  // To within an eighth.
  while (slow - quick > 1 + Math.max(quick, 0) / 8) {
    check();
    const middle = Math.max(quick + 1, Math.floor(Math.sqrt(Math.max(quick, 1) * slow)) - 1);
    if (mostSteps(root, middle) <= QUICK_STEPS) quick = middle;
    else slow = middle;
  }
  for (let length = quick; length > 0; length *= 2) {
    check();
    if (length > LONGEST_STRING) return Infinity;
    if (mostSteps(root, 2 * length) > 2 * (QUICK_STEPS + stepsPerCharacter * length)) break;
  }
  return quick;
}
