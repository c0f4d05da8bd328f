// Does a match the way the engines do, and so takes as many steps, but has checkpoints. All that it finds out is
// where the match ends.
import { holds, kindAt } from "./characters.ts";
import { type Instruction, Op, type Program } from "./program.ts";
import type { Check } from "./tree.ts";

export const NO_MATCH = -1;
/** It has more ways left to try than fit into 64 MiB. */
export const OUT_OF_ROOM = -2;

const MOST_CELLS = 16 * 1024 * 1024;
const FIRST_CELLS = 4096;
const STEPS_PER_CHECK = 2048;
const EMPTY = -1;

// V8 checks an imported name at each use.
const {
  CHARACTER,
  FORK,
  ASSERT,
  END,
  LOOK,
  MARK,
  ADVANCED,
  CAPTURE,
  CLEAR,
  REFERENCE,
  STRINGS,
  COUNT,
  TURN,
} = Op;

/** A stack that nobody is using. A callback that matches at a checkpoint finds none, and makes its own. */
let spare: Int32Array | undefined;

function codePointBefore(subject: string, index: number): number {
  const pair = index > 1 ? subject.codePointAt(index - 2)! : 0;
  return pair > 0xffff ? pair : subject.charCodeAt(index - 1);
}

/** For the attempts of one call. */
export class Backtracker {
  steps = 0;
  readonly #program: Program;
  readonly #subject: string;
  readonly #check: Check;
  readonly #registers: number[] = [];
  /** Pairs: an instruction and a place to try it at, or the complement of a register and its earlier value. */
  #stack: Int32Array = spare ?? new Int32Array(FIRST_CELLS);
  #top = 0;
  #isFull = false;
  #untilCheck = STEPS_PER_CHECK;

  constructor(program: Program, subject: string, check: Check) {
    spare = undefined;
    this.#program = program;
    this.#subject = subject;
    this.#check = check;
    for (let i = 0; i < program.registerCount; i++) this.#registers.push(EMPTY);
  }

  /** The end of the match that begins at `start`, NO_MATCH or OUT_OF_ROOM. */
  attempt(start: number): number {
    const end = this.#run(this.#program.start, start);
    if (end >= 0 && this.#registers.length > 0) this.#registers.fill(EMPTY);
    this.#top = 0;
    return this.#isFull ? OUT_OF_ROOM : end;
  }

  release(): void {
    if (this.#stack.length === FIRST_CELLS) spare = this.#stack;
  }

  #push(first: number, second: number): void {
    if (this.#top === this.#stack.length) this.#grow();
    this.#stack[this.#top++] = first;
    this.#stack[this.#top++] = second;
  }

  #grow(): void {
    if (this.#top === MOST_CELLS) {
      this.#isFull = true;
      this.#top -= 2;
      return;
    }
    const larger = new Int32Array(this.#top * 2);
    larger.set(this.#stack);
    this.#stack = larger;
  }

  #write(register: number, value: number): void {
    this.#push(~register, this.#registers[register]);
    this.#registers[register] = value;
  }

  #spend(steps: number): void {
    this.steps += steps;
    if ((this.#untilCheck -= steps) > 0) return;
    this.#untilCheck = STEPS_PER_CHECK;
    this.#check();
  }

  /** After a match, the stack keeps what that has pushed. */
  #run(first: Instruction, start: number): number {
    const { instructions, isUnicode } = this.#program;
    const subject = this.#subject;
    const registers = this.#registers;
    const bottom = this.#top;
    for (let now = first, at = start;;) {
      this.#spend(1);
      let { next } = now;
      let fits = true;
      switch (now.op) {
        case CHARACTER:
          if (at === (now.isBackward ? 0 : subject.length)) fits = false;
          else if (now.isBackward) {
            const code = isUnicode ? codePointBefore(subject, at) : subject.charCodeAt(at - 1);
            fits = now.set!.has(code);
            at -= code > 0xffff ? 2 : 1;
          } else {
            const code = isUnicode ? subject.codePointAt(at)! : subject.charCodeAt(at);
            fits = now.set!.has(code);
            at += code > 0xffff ? 2 : 1;
          }
          break;
        case FORK:
          this.#push(now.other.id, at);
          break;
        case ASSERT:
          fits = holds(now.value, kindAt(subject, at - 1), kindAt(subject, at));
          break;
        case END:
          return at;
        case LOOK:
          fits = this.#look(now, at);
          break;
        case MARK:
          this.#write(now.value, at);
          break;
        case ADVANCED:
          fits = registers[now.value] !== at;
          break;
        case CAPTURE:
          this.#write(now.registers![0], registers[now.value]);
          this.#write(now.registers![1], at);
          break;
        case CLEAR:
          for (const register of now.registers!) this.#write(register, EMPTY);
          break;
        case REFERENCE:
          at = this.#afterReference(now, at);
          fits = at >= 0;
          break;
        case STRINGS:
          this.#pushStrings(now, at);
          fits = false;
          break;
        case COUNT: {
          const { min, max, isGreedy } = now.repeat!;
          const turns = registers[now.value] + 1;
          if (turns >= max) break;
          if (turns >= min) this.#push((isGreedy ? next : now.other).id, at);
          if (turns < min || isGreedy) next = now.other;
          break;
        }
        case TURN:
          fits = registers[now.value] + 1 < now.repeat!.min || registers[now.value + 1] !== at;
          this.#write(now.value, registers[now.value] + 1);
      }
      if (this.#isFull) return NO_MATCH;
      while (!fits) {
        if (this.#top === bottom) return NO_MATCH;
        at = this.#stack[--this.#top];
        const target = this.#stack[--this.#top];
        fits = target >= 0;
        if (fits) next = instructions[target];
        else registers[~target] = at;
      }
      now = next;
    }
  }

  #look({ other, isNegative }: Instruction, at: number): boolean {
    const bottom = this.#top;
    if (this.#run(other, at) < 0) return isNegative;
    // No other way through it is tried, but what it has captured has to be undone in the end.
    const [stack, top] = [this.#stack, this.#top];
    this.#top = bottom;
    for (let i = bottom; i < top; i += 2) if (stack[i] < 0) this.#push(stack[i], stack[i + 1]);
    return !isNegative;
  }

  #afterReference({ registers, set: twins, isBackward }: Instruction, at: number): number {
    const first = registers!.find((register) => this.#registers[register] !== EMPTY);
    if (first === undefined) return at;
    const subject = this.#subject;
    const from = this.#registers[first];
    const length = this.#registers[first + 1] - from;
    const start = isBackward ? at - length : at;
    if (start < 0 || start + length > subject.length) return NO_MATCH;
    const { isUnicode } = this.#program;
    for (let i = 0; i < length;) {
      this.#spend(1);
      const wanted = isUnicode ? subject.codePointAt(from + i)! : subject.charCodeAt(from + i);
      const found = isUnicode ? subject.codePointAt(start + i)! : subject.charCodeAt(start + i);
      if (wanted !== found && !twins?.hasText(String.fromCodePoint(wanted, found))) return NO_MATCH;
      i += wanted > 0xffff ? 2 : 1;
    }
    return isBackward ? start : at + length;
  }

  /** The longest goes on top, and so is tried first. */
  #pushStrings({ set, value: longest, isBackward, next }: Instruction, at: number): void {
    const subject = this.#subject;
    for (let length = 0; length <= Math.min(longest, isBackward ? at : subject.length - at); length++) {
      this.#spend(1);
      const end = isBackward ? at - length : at + length;
      const splitsPair = end > 0 && subject.codePointAt(end - 1)! > 0xffff;
      if (!splitsPair && set!.hasText(subject.substring(at, end))) this.#push(next.id, end);
    }
  }
}
