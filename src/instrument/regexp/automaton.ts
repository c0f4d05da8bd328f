/*
 * Counts the steps that a backtracker would take on a given subject, at the cost of one look-up for each character.
 *
 * It is a deterministic automaton, built as far as subjects lead into it. A state has the paths that are under way
 * and how many there are of each (transition.ts). It never guesses: at a backreference, a count that it would have to
 * keep, or a match that depends on a lookaround, it leaves the attempt to the backtracker.
 */
import { NO_MATCH } from "./backtracker.ts";
import { Kind, kindAt, kindOf } from "./characters.ts";
import type { Program } from "./program.ts";
import { type Paths, Transition } from "./transition.ts";

export const UNSURE = -3;

/** Characters that the pattern cannot tell apart share a column. The first is for none, the second for the end. */
const COLUMNS = 128;
const END_COLUMN = 1;
const MOST_SETS = 512;

// A cell is 0 until it is known. Then it is UNSURE, or has the steps, whether a match ends, and the next state.
const STATE_MASK = 1023;
const ACCEPTS = 1024;
const MAY_ACCEPT = 2048;
const DOUBTS = 4096;
const STEPS_SHIFT = 13;
/** The state with no paths. */
const DEAD = 0;
/** Then come those of a scan with no attempt under way, and those that begin an attempt: one for each Kind. */
const FIRST_IDLE = 1;
const FIRST_ATTEMPT = 6;

/** In bytes, roughly. A table that has outgrown it is begun anew. */
const ROOM = 1024 * 1024;
const BYTES_PER_STATE = COLUMNS * 8;
const BYTES_PER_ENTRY = 64;
const BYTES_PER_PAGE = 512;

/** For the sake of a checkpoint, a scan ends after so many characters, and any search after so much learning. */
const LONGEST_SCAN = 65_536;
const WORK_PER_SEARCH = 5000;
/** How many characters a search goes on after the engine may have finished. A lexer would else take quadratic time. */
const LONGEST_DOUBT = 512;

function keyOf(before: number, paths: Paths[]): string {
  return `${before} ${paths.map(({ at, count, isSure }) => `${at.id}${isSure ? "*" : "?"}${count}`)}`;
}

/** What an automaton has learnt. It can be dropped between searches. */
class Table {
  cells = new Int32Array(16 * COLUMNS);
  bytes = 16 * BYTES_PER_STATE;
  readonly columns = new Uint8Array(256);
  /** The same for each 256 characters, as far as subjects have had one of them. */
  readonly pages: Array<Uint8Array | undefined> = [this.columns];
  readonly columnsByMembership = new Map<string, number>();
  readonly states: Array<{ before: number; paths: Paths[] }> = [{ before: Kind.EDGE, paths: [] }];
  readonly statesByPaths = new Map<string, number>();

  constructor({ scan, start }: Program) {
    for (const at of [scan, start]) {
      const paths = [{ at, count: 1, isSure: true }];
      for (const before of Object.values(Kind)) {
        this.statesByPaths.set(keyOf(before, paths), this.states.push({ before, paths }) - 1);
      }
    }
  }
}

export class Automaton {
  /** Of the latest search. */
  steps = 0;
  /** If that was unsure: no match begins before `settled`, and it has given up at `reached`. */
  settled = 0;
  reached = 0;
  /** Following all attempts at once can take far more states than following one. */
  canScan = true;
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
   * Returns the end of the match that begins at `from` or, if it `scans`, of the first from there on. It is UNSURE if
   * that takes more than `allowed` steps.
   *
   * Unless `isExact`, only the steps are to be relied on, and that the engine goes no further than a match that is
   * returned. A match that depends on a lookaround can then be passed over, if the search ends soon after.
   */
  search(subject: string, from: number, scans: boolean, allowed: number, isExact: boolean): number {
    if (this.#table.bytes > ROOM) {
      this.#table = new Table(this.#program);
      this.canScan = false;
    }
    const table = this.#table;
    const { columns, pages } = table;
    const { isUnicode } = this.#program;
    const { length } = subject;
    let { cells } = table;
    let state = (scans ? FIRST_IDLE : FIRST_ATTEMPT) + kindAt(subject, from - 1);
    let stop = scans ? Math.min(length, from + LONGEST_SCAN) : length;
    let result = UNSURE;
    let end: number = NO_MATCH;
    let steps = 0;
    let settled = from;
    let flags = 0;
    let at = from;
    this.#work = 0;
    while (at <= stop) {
      let code = at < length ? subject.charCodeAt(at) : -1;
      if (code >= 0xd800 && isUnicode) code = subject.codePointAt(at)!;
      const column = code < 0 ? END_COLUMN : code < 256 ? columns[code] : pages[code >> 8]?.[code & 255] ?? 0;
      let cell = cells[state * COLUMNS + column];
      if (cell <= 0) {
        if (cell === 0) cell = this.#learn(table, state, code);
        if (cell < 0) break;
        cells = table.cells;
      }
      steps += cell >> STEPS_SHIFT;
      if (steps > allowed) break;
      if (cell & (ACCEPTS | MAY_ACCEPT | DOUBTS)) {
        if (cell & ACCEPTS) end = at;
        if (cell & MAY_ACCEPT && isExact) break;
        flags |= cell;
        if (flags & DOUBTS && (!scans || flags & (ACCEPTS | MAY_ACCEPT))) {
          stop = Math.min(stop, at + LONGEST_DOUBT);
        }
      }
      at += code > 0xffff ? 2 : 1;
      const previous = state;
      state = cell & STATE_MASK;
      if (state === DEAD) {
        result = end;
        break;
      }
      // In a run of like characters no look-up has to wait for the one before it.
      if (state === previous && (cell & MAY_ACCEPT) === 0) {
        const first = at;
        const row = state * COLUMNS;
        while (at < stop && (code = subject.charCodeAt(at)) < 256 && cells[row + columns[code]] === cell) {
          at++;
        }
        steps += (at - first) * (cell >> STEPS_SHIFT);
        if (cell & ACCEPTS && at > first) end = at - 1;
      }
      if (state < FIRST_ATTEMPT && (flags & MAY_ACCEPT) === 0) settled = at;
    }
    this.steps = steps;
    this.settled = settled;
    this.reached = at;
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
    const { steps, accepts, mayAccept, doubts, isUnsure } = transition;
    this.#work += steps + 10;
    if (isUnsure) return table.cells[index] = UNSURE;
    const next = this.#stateOf(table, this.#program.kindsBefore[after], transition.paths);
    return table.cells[index] = steps << STEPS_SHIFT | (accepts ? ACCEPTS : 0) |
      (mayAccept ? MAY_ACCEPT : 0) | (doubts ? DOUBTS : 0) | next;
  }

  /** 0 if there is none to be had. */
  #columnOf(table: Table, code: number): number {
    const { pages, columnsByMembership } = table;
    const { sets } = this.#program;
    const known = pages[code >> 8]?.[code & 255];
    if (known || sets.length > MOST_SETS) return known ?? 0;
    this.#work += sets.length * 10;
    const membership = kindOf(code) + sets.map((set) => set.has(code) ? "+" : "-").join("");
    const column = columnsByMembership.get(membership) ?? columnsByMembership.size + END_COLUMN + 1;
    if (column === COLUMNS) return 0;
    columnsByMembership.set(membership, column);
    if (!pages[code >> 8]) table.bytes += BYTES_PER_PAGE;
    return (pages[code >> 8] ??= new Uint8Array(256))[code & 255] = column;
  }

  /** The room runs out before the numbers do. */
  #stateOf(table: Table, before: number, paths: Paths[]): number {
    if (paths.length === 0) return DEAD;
    const key = keyOf(before, paths);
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
