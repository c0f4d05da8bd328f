import { native, runtime } from "../../../ffi/mod.ts";
import { type NativeCall, nativeCall } from "../../common/native_call.ts";
import type { LoopCore } from "../core.ts";
import { Events } from "../events.ts";
import { BaseWatcher } from "./base.ts";
import type { Watcher } from "./watcher.ts";

/** Fires when it has been sent to, from any thread. Sends merge, and those before `start()` are dropped. */
export interface AsyncWatcher extends Watcher {
  /** Whether there is a send whose callback has yet to run. */
  readonly sent: boolean;
  /** `void func(void *arg)`: `send()` for C code, from any thread or signal handler, and harmless for ever. */
  readonly sendFunc: NativeCall;
  /** Wakes the loop, and makes the watcher fire. */
  send(): void;
}

const NO_LINE = -1;

// A sendFunc must outlast stop() and start(), and a watcher has no close().
const unreachable = new FinalizationRegistry<{ core: LoopCore; line: number }>(
  ({ core, line }) => native.evint_async_close(core.handle, line),
);

export class Async extends BaseWatcher implements AsyncWatcher {
  #line = NO_LINE;
  #sendFunc: NativeCall | undefined;

  #openLine(): number {
    const { core } = this;
    if (this.#line === NO_LINE) {
      this.#line = core.checked(native.evint_async_open(core.handle), "create an async watcher");
    }
    return this.#line;
  }

  override start(): this {
    if (!this.active && !this.core.closed) native.evint_interrupt_take(this.#line);
    return super.start();
  }

  protected launch(): void {
    const { core } = this;
    const result = native.evint_async_start(
      core.handle,
      this.nativeId,
      this.priority,
      this.#openLine(),
      Events.ASYNC,
    );
    core.checked(result, "start an async watcher");
  }

  protected override halt(): void {
    super.halt();
    if (this.#sendFunc) return;
    native.evint_async_close(this.core.handle, this.#line);
    this.#line = NO_LINE;
  }

  protected override bearsRestart(): boolean {
    return false;
  }

  get sent(): boolean {
    if (this.#line === NO_LINE || this.core.closed) return false;
    // In this order, since a loop's thread may be moving the send from the one to the other.
    const isInLine = new Int32Array(runtime.view(native.evint_interrupt_state(this.#line), 4))[0] !== 0;
    return isInLine || (this.pending && (this.pendingEvents! & Events.ASYNC) !== 0);
  }

  get sendFunc(): NativeCall {
    if (!this.#sendFunc) {
      this.core.open();
      const line = this.#openLine();
      this.#sendFunc = nativeCall("evint_interrupt_raise_one", native.evint_token(line));
      unreachable.register(this, { core: this.core, line });
    }
    return this.#sendFunc;
  }

  send(): void {
    this.core.open();
    native.evint_interrupt_signal(this.#line, 1);
  }
}
