/** Something that can keep its loop, and so the process, running. */
export interface Refable {
  /** Makes it keep the process running. */
  ref(): this;
  /** Lets the process end without waiting for it. */
  unref(): this;
  /** Whether it is ref'ed. */
  hasRef(): boolean;
}
