import { native } from "../../ffi/mod.ts";
import { checked } from "../common/system_result.ts";
import { openNativeContext } from "../thread/open_context.ts";
import { type Source, sources, type Timing } from "../thread/dispatch.ts";
import { openWakeup } from "../thread/wakeup.ts";

/** A native interrupt that is delivered on this thread. Interrupts and scopes are built on these. */
export class Receiver implements Source {
  /** -1 once closed, which every native call refuses. */
  handle: number;
  timing: Timing;
  readonly shield: number;
  readonly waitsForC: boolean;
  deliver: () => void;
  recover: (() => void) | undefined;

  /**
   * `onRaise` is called after one or more raises. It must bear being called for nothing, even after `close()`.
   * It needs a `shield` if it runs the program's code, which must not come in the middle of a library.
   */
  constructor(timing: Timing, onRaise: () => void, shield?: number) {
    const context = openNativeContext();
    openWakeup();
    this.handle = checked(native.evint_interrupt_open(context), "create an interrupt");
    this.timing = timing;
    this.deliver = onRaise;
    this.shield = shield ?? 0;
    this.waitsForC = shield !== undefined;
    sources.set(this.handle, this);
  }

  raise(value: number): void {
    native.evint_interrupt_raise_own(this.handle, value);
  }

  /** One pending value, or 0. */
  take(): number {
    return native.evint_interrupt_take(this.handle);
  }

  close(): void {
    const { handle } = this;
    this.handle = -1;
    if (sources.delete(handle)) native.evint_interrupt_close(handle);
  }
}
