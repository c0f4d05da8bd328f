import { binding, native } from "../../../ffi/mod.ts";
import { type NativeCall, nativeCall } from "../../../ffi/native_call.ts";
import { Events } from "../core/events.ts";
import type { LoopCore } from "../core/loop_core.ts";
import { BaseWatcher } from "./base.ts";

const NO_HANDLE = -1;
const { ASYNC } = Events;

// A sendFunc must stay valid across stop() and start(), and a watcher has no close(). So once one has been
// handed out, the native async handle is closed only when the watcher is collected.
const unreachable = new FinalizationRegistry<{ core: LoopCore; handle: number }>(
  ({ core, handle }) => native.evint_async_close(core.handle, handle),
);

export class Async extends BaseWatcher {
  #handle = NO_HANDLE;
  #sendFunc: NativeCall | undefined;

  #openHandle(): number {
    const { core } = this;
    if (this.#handle === NO_HANDLE) {
      this.#handle = core.checked(native.evint_async_open(core.handle), "create an async watcher");
    }
    return this.#handle;
  }

  override start(): this {
    // This drops a send that came while it was stopped.
    if (!this.active && !this.core.closed) native.evint_interrupt_take(this.#handle);
    return super.start();
  }

  protected startNative(): void {
    const { core, nativeId, priority } = this;
    const result = native.evint_async_start(core.handle, nativeId, priority, this.#openHandle(), ASYNC);
    core.checked(result, "start an async watcher");
  }

  protected override stopNative(): void {
    super.stopNative();
    if (this.#sendFunc) return;
    native.evint_async_close(this.core.handle, this.#handle);
    this.#handle = NO_HANDLE;
  }

  get sent(): boolean {
    if (this.#handle === NO_HANDLE || this.core.closed) return false;
    // The loop's thread moves a send from the handle to the batch. Looking in the other order could miss it.
    const isRaised = new Int32Array(binding.view(native.evint_interrupt_state(this.#handle), 4))[0] !== 0;
    return isRaised || (this.pending && (this.pendingEvents! & ASYNC) !== 0);
  }

  get sendFunc(): NativeCall {
    if (!this.#sendFunc) {
      this.core.assertOpen();
      const handle = this.#openHandle();
      this.#sendFunc = nativeCall("evint_interrupt_raise_one", native.evint_token(handle));
      unreachable.register(this, { core: this.core, handle });
    }
    return this.#sendFunc;
  }

  send(): void {
    this.core.assertOpen();
    native.evint_interrupt_raise_own(this.#handle, 1);
  }
}
