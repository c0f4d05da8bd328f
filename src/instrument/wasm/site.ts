// A place in a function that uses up fuel, or sets it up.

export type SiteKind =
  /** A turn of a loop that calls, or a place that call_graph.ts has chosen. */
  | "turn"
  /** A turn of a loop that only computes, and the place before the outermost of such loops. */
  | "tight loop"
  | "before tight loop"
  /** A turn of an interpreter's main loop, and the start of its function. */
  | "dispatch loop"
  | "before dispatch loop"
  /** Just before the call of an import. */
  | "import"
  /** Just before an instruction whose length is an i32, or an i64. */
  | "bulk32"
  | "bulk64"
  /** Just before an instruction that may take any time. */
  | "slow";

export interface Site {
  offset: number;
  kind: SiteKind;
  /** If it is before a `br_if`, that one's label. The check is then only for when the branch is taken. */
  label?: number;
}
