/*
 * Counts the steps that a backtracker would take on a given subject, at the cost of one look-up for each character.
 *
 * It is a deterministic automaton, built as far as subjects lead into it. A state has the paths that are under way
 * and how many there are of each (transition.ts). It never guesses: at a backreference, a count that it would have to
 * keep, or a match that depends on a lookaround, it leaves the attempt to the backtracker.
 */
import { NO_MATCH } from "./backtracker.ts";
import { Kind, kindAt, kindOf, KINDS } from "./characters.ts";
import type { Program } from "./program.ts";
import { type Paths, Transition } from "./transition.ts";

export const UNSURE = -3;

/** Characters that the pattern cannot tell apart share a column. The first is for none, the second for the end. */
const COLUMNS = 128;
const END_COLUMN = 1;
const MOST_SETS = 512;
const MOST_WIDE_CHARACTERS = 4096;

// A cell is 0 until it is known. Then it is UNSURE, or has the steps, whether a match ends, and the next state.
const STATE_MASK = 1023;
const ACCEPTS = 1024;
const MAY_ACCEPT = 2048;
const STEPS_SHIFT = 12;
const ALL_BUT_STEPS = 4095;
/** The state with no paths. The first state for each kind of character before the start comes next. */
const DEAD = 0;

/** In bytes, roughly. A table that has outgrown it is begun anew. */
const ROOM = 1024 * 1024;
const BYTES_PER_STATE = COLUMNS * 8;
const BYTES_PER_ENTRY = 64;

/** A search returns after about so many steps, for the sake of a checkpoint. */
const STEPS_PER_SEARCH = 50_000;
/** The same for the work of making states. */
const WORK_PER_SEARCH = 5000;

/** In characters. */
const LONGEST_SKIP = 1024;
const LONGEST_DOUBT = 40;
const NO_DOUBT = 2 ** 30 - 1;

// V8 checks an imported name at each use.
const kinds = KINDS;
const NONE: number = NO_MATCH;

/** What an automaton has learnt. It can be dropped between searches. */
class Table {
  cells = new Int32Array(8 * COLUMNS);
  bytes = 8 * BYTES_PER_STATE;
  readonly columns = new Uint8Array(256);
  readonly wideColumns = new Map<number, number>();
  readonly columnsByMembership = new Map<string, number>();
  readonly states: Array<{ before: number; paths: Paths[] }> = [{ before: Kind.EDGE, paths: [] }];
  readonly statesByPaths = new Map<string, number>();

  constructor({ start }: Program) {
    for (const before of Object.values(Kind)) {
      this.states.push({ before, paths: [{ at: start, count: 1, isSure: true }] });
    }
  }
}

export class Automaton {
  /** Of the latest search: where the attempt began that its result is about, and the steps of those that it has finished. */
  start = 0;
  steps = 0;
  readonly #program: Program;
  #table: Table;
  #work = 0;

  constructor(program: Program) {
    this.#program = program;
    this.#table = new Table(program);
  }

  /** Roughly, and with its program. */
  get bytes(): number {
    return this.#table.bytes + this.#program.instructions.length * 2 * BYTES_PER_ENTRY;
  }

  /**
   * Makes attempts from `from` to `last`, and returns the end of the first match. It is UNSURE of one that takes more
   * than `allowed` steps. With NO_MATCH it may have stopped short of `last`.
   *
   * Unless `isExact`, only the steps are to be relied on, and that the engine goes no further than a match that is
   * returned. A match that depends on a lookaround can then be passed over, if the search ends soon after.
   */
  search(subject: string, from: number, last: number, allowed: number, isExact: boolean): number {
    if (this.#table.bytes > ROOM) this.#table = new Table(this.#program);
    const table = this.#table;
    const { columns } = table;
    const { isUnicode } = this.#program;
    const { length } = subject;
    let { cells } = table;
    let total = 0;
    let before = kindAt(subject, from - 1);
    /** The start of the first attempt that may have matched. */
    let doubt = NO_DOUBT;
    this.#work = 0;
    for (let start = from;; start++) {
      // Most attempts fail at their first character.
      for (const stop = Math.min(last, start + LONGEST_SKIP); start < stop; start++) {
        const code = subject.charCodeAt(start);
        const cell = code < 128 ? cells[(before + 1) * COLUMNS + columns[code]] : 0;
        if (cell === 0 || (cell & ALL_BUT_STEPS) !== 0) break;
        total += cell >> STEPS_SHIFT;
        before = kinds[code];
      }
      let end = NONE;
      let steps = 0;
      let seen = 0;
      for (let at = start, state = before + 1; state !== DEAD; at++) {
        let code = at < length ? subject.charCodeAt(at) : -1;
        if (code >= 0xd800 && isUnicode) code = subject.codePointAt(at)!;
        const column = code < 0 ? END_COLUMN : code < 256 ? columns[code] : table.wideColumns.get(code) ?? 0;
        let cell = cells[state * COLUMNS + column];
        if (cell === 0) {
          cell = this.#learn(table, state, code);
          cells = table.cells;
        }
        steps += cell >> STEPS_SHIFT;
        if (cell < 0 || steps > allowed) return this.#stopAt(Math.min(start, doubt), total, UNSURE);
        if (cell & ACCEPTS) end = at;
        if (code > 0xffff) at++;
        seen |= cell;
        state = cell & STATE_MASK;
      }
      if (seen & MAY_ACCEPT) doubt = Math.min(start, doubt);
      if (isExact && doubt === start) return this.#stopAt(start, total, UNSURE);
      total += steps;
      if (end !== NONE || start >= last) return this.#stopAt(start, total, end);
      if (total > STEPS_PER_SEARCH || start - doubt > LONGEST_DOUBT) {
        return this.#stopAt(Math.min(start, doubt), total, doubt === NO_DOUBT ? NONE : UNSURE);
      }
      const code = subject.charCodeAt(start);
      before = kindOf(code);
      if (code >= 0xd800 && isUnicode && subject.codePointAt(start)! > 0xffff) start++;
    }
  }

  #stopAt(start: number, steps: number, result: number): number {
    this.start = start;
    this.steps = steps;
    return result;
  }

  #learn(table: Table, state: number, code: number): number {
    if (this.#work > WORK_PER_SEARCH || table.bytes > ROOM) return UNSURE;
    const column = code < 0 ? END_COLUMN : this.#columnOf(table, code);
    if (column === 0) return UNSURE;
    const index = state * COLUMNS + column;
    if (table.cells[index] !== 0) return table.cells[index];
    const { before, paths } = table.states[state];
    const after = code < 0 ? Kind.EDGE : kindOf(code);
    const transition = new Transition(paths, this.#program.end, before, after, code);
    const { steps, accepts, mayAccept, isUnsure } = transition;
    this.#work += steps + 10;
    if (isUnsure) return table.cells[index] = UNSURE;
    const next = this.#stateOf(table, after, transition.paths);
    return table.cells[index] = steps << STEPS_SHIFT | (accepts ? ACCEPTS : 0) |
      (mayAccept ? MAY_ACCEPT : 0) | next;
  }

  /** 0 if there is none to be had. */
  #columnOf(table: Table, code: number): number {
    const { columns, wideColumns, columnsByMembership } = table;
    const { sets } = this.#program;
    const known = code < 256 ? columns[code] : wideColumns.get(code);
    if (known || sets.length > MOST_SETS) return known ?? 0;
    this.#work += sets.length * 10;
    const membership = kindOf(code) + sets.map((set) => set.has(code) ? "+" : "-").join("");
    const column = columnsByMembership.get(membership) ?? columnsByMembership.size + END_COLUMN + 1;
    if (column === COLUMNS) return 0;
    columnsByMembership.set(membership, column);
    if (code < 256) return columns[code] = column;
    if (wideColumns.size === MOST_WIDE_CHARACTERS) wideColumns.clear();
    else table.bytes += BYTES_PER_ENTRY / 2;
    wideColumns.set(code, column);
    return column;
  }

  /** The room runs out before the numbers do. */
  #stateOf(table: Table, before: number, paths: Paths[]): number {
    if (paths.length === 0) return DEAD;
    const key = `${before} ${paths.map(({ at, count, isSure }) => `${at.id}${isSure ? "*" : "?"}${count}`)}`;
    const known = table.statesByPaths.get(key);
    if (known !== undefined) return known;
    table.bytes += BYTES_PER_STATE + (paths.length + 1) * BYTES_PER_ENTRY;
    const state = table.states.length;
    if (state * COLUMNS === table.cells.length) {
      const larger = new Int32Array(table.cells.length * 2);
      larger.set(table.cells);
      table.cells = larger;
    }
    table.states.push({ before, paths });
    table.statesByPaths.set(key, state);
    return state;
  }
}
