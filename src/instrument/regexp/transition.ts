// Works out what one character does to all the paths that a backtracker may have under way at one place.
import { holds } from "./characters.ts";
import { type Instruction, Op } from "./program.ts";

/** The paths that have come to one instruction. */
export interface Paths {
  at: Instruction;
  count: number;
  /** False once they have passed a lookaround that may not hold. */
  isSure: boolean;
}

/** Whether a walk has come to its goal. */
type Arrival = "no" | "maybe" | "surely";

const MOST_STEPS = 20_000;
const MOST_DEPTH = 200;
/** Counts that keep growing would make a new state of every character. */
const MOST_PATHS = 32;

export class Transition {
  /** Those that have taken the character, in the order in which a backtracker tries them. */
  readonly paths: Paths[] = [];
  steps = 0;
  /** Whether a match ends before the character. Paths that are left may still replace it. */
  accepts = false;
  /** The same for a match that depends on a lookaround. */
  mayAccept = false;
  /** Whether a lookaround has been left open. From then on there may be paths that a backtracker never takes. */
  doubts = false;
  /** Whether only a backtracker can tell. The other fields then mean nothing. */
  isUnsure = false;
  readonly #taken: Paths[] = [];
  readonly #goal: Instruction;
  readonly #before: number;
  readonly #after: number;
  readonly #code: number;
  /** Of the paths that are being followed. */
  #count = 0;

  /** `before` and `after` are kinds of character. `code` is -1 at the end of the subject. */
  constructor(from: readonly Paths[], goal: Instruction, before: number, after: number, code: number) {
    this.#goal = goal;
    this.#before = before;
    this.#after = after;
    this.#code = code;
    for (const { at, count, isSure } of from) {
      this.#count = count;
      this.accepts = this.#walk(at, goal, isSure, [], 0) === "surely";
      // A backtracker never gets to those behind a match.
      if (this.accepts || this.isUnsure) break;
    }
    const merged = new Map<number, Paths>();
    for (const paths of this.#taken) {
      const key = paths.at.id * 2 + Number(paths.isSure);
      const earlier = merged.get(key);
      if (earlier) this.isUnsure ||= (earlier.count += paths.count) > MOST_PATHS;
      else this.paths.push(merged.set(key, paths).get(key)!);
    }
  }

  /** `marks` are the registers that have been given this very place. */
  #walk(from: Instruction, goal: Instruction, isSure: boolean, marks: number[], depth: number): Arrival {
    let arrival: Arrival = "no";
    for (let now = from;; now = now.op === Op.FORK ? now.other : now.next) {
      this.isUnsure ||= (this.steps += this.#count) > MOST_STEPS || depth > MOST_DEPTH;
      if (this.isUnsure) return "maybe";
      switch (now.op) {
        case Op.CHARACTER:
          if (this.#code >= 0 && now.set!.has(this.#code)) {
            this.#taken.push({ at: now.next, count: this.#count, isSure });
          }
          return arrival;
        case Op.END:
          // Any other is that of a lookahead, whose paths have gone along only to be counted.
          if (now !== goal) return arrival;
          this.mayAccept ||= !isSure && goal === this.#goal;
          return isSure ? "surely" : "maybe";
        case Op.FORK: {
          const first = this.#walk(now.next, goal, isSure, marks, depth + 1);
          if (first === "surely") return first;
          if (first === "maybe") arrival = first;
          break;
        }
        case Op.ASSERT:
          if (!holds(now.value, this.#before, this.#after)) return arrival;
          break;
        case Op.LOOK: {
          const found = this.#look(now, depth + 1);
          if (found === (now.isNegative ? "surely" : "no")) return arrival;
          isSure &&= found !== "maybe";
          this.doubts ||= found === "maybe";
          break;
        }
        case Op.MARK:
          marks = [...marks, now.value];
          break;
        case Op.ADVANCED:
          if (marks.includes(now.value)) return arrival;
          break;
        case Op.CAPTURE:
        case Op.CLEAR:
          break;
        default:
          this.isUnsure = true;
      }
    }
  }

  /** Whether its body matches, as far as this one character shows. */
  #look({ other, end, isBackward, value }: Instruction, depth: number): Arrival {
    if (isBackward) {
      this.steps += this.#count * value;
      return "maybe";
    }
    const first = this.#taken.length;
    const arrival = this.#walk(other, end!, true, [], depth);
    const taken = this.#taken.slice(first);
    if (arrival === "surely" || taken.some(({ at, isSure }) => isSure && at === end)) return "surely";
    return taken.length > 0 ? "maybe" : arrival;
  }
}
