import { native } from "../../../ffi/mod.ts";
import type { LoopCore } from "../core.ts";
import { BaseWatcher } from "./base.ts";

/** An idle, prepare, check or fork watcher: they differ only in the event. */
export class Phase extends BaseWatcher {
  readonly #event: number;

  constructor(core: LoopCore, event: number) {
    super(core);
    this.#event = event;
  }

  protected launch(): void {
    const { core } = this;
    core.checked(
      native.evint_phase_start(core.handle, this.nativeId, this.priority, this.#event),
      "start a watcher",
    );
  }
}
