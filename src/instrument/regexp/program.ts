// Turns a tree into the graph of instructions that both the backtracker and the automaton follow. One
// instruction is one step.
import { costOf } from "./bound.ts";
import { type CharacterSet, holds, Kind } from "./characters.ts";
import { type Check, type Choice, partsOf, type Repeat, type Term, type Tree } from "./tree.ts";

export const Op = {
  /** Takes a member of `set`. */
  CHARACTER: 0,
  /** Goes on at `next`, and if that fails, at `other`. */
  FORK: 1,
  /** Tests the assertion `value`. */
  ASSERT: 2,
  /** Ends the pattern, or a lookaround. */
  END: 3,
  /** Tries `other` where it stands. `value` is the most steps that this may take. */
  LOOK: 4,
  /** Notes the place in the register `value`. */
  MARK: 5,
  /** Fails if the place is still that in the register `value`. */
  ADVANCED: 6,
  /** Gives `registers[0]` the place in the register `value`, and `registers[1]` this one. */
  CAPTURE: 7,
  /** Empties `registers`. */
  CLEAR: 8,
  /** Takes the text of the first capture that has any. Each begins at one of `registers`. */
  REFERENCE: 9,
  /** Takes a member of `set`, of up to `value` code units. */
  STRINGS: 10,
  /** Begins a turn of `repeat` at `other`, or leaves for `next`. The register `value` has the count, less one. */
  COUNT: 11,
  /** Ends such a turn, which began at the place in the register after that. */
  TURN: 12,
} as const;

/** All have one shape, which the JITs like. */
export class Instruction {
  readonly id: number;
  readonly op: number;
  next: Instruction;
  other: Instruction = this;
  value = 0;
  /** For a LOOK, that of its body. */
  isBackward = false;
  isNegative = false;
  set: CharacterSet | undefined = undefined;
  registers: readonly number[] | undefined = undefined;
  repeat: Repeat | undefined = undefined;
  /** That of a LOOK's body. */
  end: Instruction | undefined = undefined;

  constructor(id: number, op: number, next: Instruction | undefined) {
    this.id = id;
    this.op = op;
    this.next = next ?? this;
  }
}

export interface Program extends Pick<Tree, "isUnicode" | "sets"> {
  instructions: Instruction[];
  start: Instruction;
  /** Tries `start` at each place in turn. */
  scan: Instruction;
  end: Instruction;
  registerCount: number;
  /** For each Kind, the first that none of its assertions can tell from it, in the character before. */
  kindsBefore: number[];
}

/** The automaton cannot count, so repeats are written out, until that has added about so many instructions. */
const ROOM_FOR_COPIES = 4000;
const MOST_STEPS_NOTED = 2 ** 29;

function mayBeEmpty(term: Term): boolean {
  if (term.type === "group") return term.choice.some((sequence) => sequence.every(mayBeEmpty));
  return term.type === "repeat" ? term.min === 0 || mayBeEmpty(term.body) : term.type !== "character";
}

/** Each method is given what follows its part, and returns where that part begins. */
class Compiler {
  readonly instructions: Instruction[] = [];
  registerCount = 0;
  readonly #references: Tree["references"];
  /** The first of three registers for each group that is referred to: its start, its end, and where it was entered. */
  readonly #captures = new Map<number, number>();
  readonly #check: Check;
  #room = ROOM_FOR_COPIES;

  constructor({ references }: Tree, check: Check) {
    this.#references = references;
    this.#check = check;
    for (const number of [...references.values()].flat()) this.#captures.set(number, this.#reserve(3));
  }

  #reserve(count: number): number {
    return (this.registerCount += count) - count;
  }

  emit(op: number, next?: Instruction, fields?: Partial<Instruction>): Instruction {
    this.#check();
    const instruction = Object.assign(new Instruction(this.instructions.length, op, next), fields);
    this.instructions.push(instruction);
    return instruction;
  }

  term(term: Term, next: Instruction, isBackward: boolean): Instruction {
    switch (term.type) {
      case "character":
        return this.emit(Op.CHARACTER, next, { set: term.set, isBackward });
      case "strings":
        return this.emit(Op.STRINGS, next, { set: term.set, value: term.longest, isBackward });
      case "assertion":
        return this.emit(Op.ASSERT, next, { value: term.assertion });
      case "reference": {
        const registers = this.#references.get(term.to)!.map((number) => this.#captures.get(number)!);
        return this.emit(Op.REFERENCE, next, { registers, set: term.twins, isBackward });
      }
      case "group": {
        const first = this.#captures.get(term.number);
        if (first === undefined) return this.#choice(term.choice, next, isBackward);
        const registers = isBackward ? [first + 1, first] : [first, first + 1];
        const capture = this.emit(Op.CAPTURE, next, { registers, value: first + 2 });
        return this.emit(Op.MARK, this.#choice(term.choice, capture, isBackward), { value: first + 2 });
      }
      case "look": {
        const { choice, isBehind, isNegative } = term;
        const end = this.emit(Op.END);
        const other = this.#choice(choice, end, isBehind);
        const value = isBehind ? Math.min(Math.ceil(costOf(term, Infinity).steps), MOST_STEPS_NOTED) : 0;
        return this.emit(Op.LOOK, next, { other, end, value, isNegative, isBackward: isBehind });
      }
      case "repeat":
        return this.#repeat(term, next, isBackward);
    }
  }

  #choice(choice: Choice, next: Instruction, isBackward: boolean): Instruction {
    const prepend = (rest: Instruction, term: Term): Instruction => this.term(term, rest, isBackward);
    return choice
      .map((sequence) => isBackward ? sequence.reduce(prepend, next) : sequence.reduceRight(prepend, next))
      .reduceRight((other, first) => this.emit(Op.FORK, first, { other }));
  }

  #repeat(repeat: Repeat, next: Instruction, isBackward: boolean): Instruction {
    const { body, min, max, isGreedy } = repeat;
    const parts = partsOf(body);
    const registers = parts.flatMap((part) =>
      part.type === "group" ? this.#captures.get(part.number) ?? [] : []
    );
    const turn = (rest: Instruction): Instruction => {
      const start = this.term(body, rest, isBackward);
      return registers.length > 0 ? this.emit(Op.CLEAR, start, { registers }) : start;
    };
    const canIdle = mayBeEmpty(body);
    // The last turn that is required can be the loop's first, unless only that one may be empty.
    const entersLoop = max === Infinity && min > 0 && !canIdle;
    const copies = (max === Infinity ? min - Number(entersLoop) : max - 1) * 2 * parts.length;
    if (copies > this.#room) return this.#counted(repeat, next, turn);
    this.#room -= Math.max(copies, 0);

    const optionalTurn = (rest: Instruction): Instruction => {
      if (!canIdle) return turn(rest);
      const value = this.#reserve(1);
      return this.emit(Op.MARK, turn(this.emit(Op.ADVANCED, rest, { value })), { value });
    };
    const ways = (again: Instruction): Partial<Instruction> =>
      isGreedy ? { next: again, other: next } : { next, other: again };
    let start = next;
    if (max === Infinity) {
      const fork = this.emit(Op.FORK);
      const again = optionalTurn(fork);
      Object.assign(fork, ways(again));
      start = entersLoop ? again : fork;
    } else {
      for (let i = min; i < max; i++) start = this.emit(Op.FORK, next, ways(optionalTurn(start)));
    }
    for (let i = Number(entersLoop); i < min; i++) start = turn(start);
    return start;
  }

  #counted(repeat: Repeat, next: Instruction, turn: (rest: Instruction) => Instruction): Instruction {
    const value = this.#reserve(2);
    const count = this.emit(Op.COUNT, next, { repeat, value });
    count.other = this.emit(Op.MARK, turn(this.emit(Op.TURN, count, { repeat, value })), {
      value: value + 1,
    });
    return this.emit(Op.CLEAR, count, { registers: [value] });
  }
}

export function compile(tree: Tree, check: Check): Program {
  const compiler = new Compiler(tree, check);
  const end = compiler.emit(Op.END);
  const start = compiler.term(tree.root, end, false);
  const scan = compiler.emit(Op.FORK, start);
  scan.other = compiler.emit(Op.CHARACTER, scan, { set: tree.anything });
  const { instructions, registerCount } = compiler;
  const assertions = [...new Set(instructions.flatMap(({ op, value }) => op === Op.ASSERT ? value : []))];
  const kinds = Object.values(Kind);
  const areAlike = (a: number, b: number): boolean =>
    assertions.every((each) => kinds.every((after) => holds(each, a, after) === holds(each, b, after)));
  const kindsBefore = kinds.map((kind) => kinds.findIndex((other) => areAlike(kind, other)));
  return {
    kindsBefore,
    instructions,
    start,
    scan,
    end,
    registerCount,
    isUnicode: tree.isUnicode,
    sets: tree.sets,
  };
}
