import { native } from "../../../ffi/mod.ts";
import type { LoopCore, PhaseWatcher } from "../core/loop_core.ts";
import { BaseWatcher } from "./base.ts";

/** An idle, prepare, check or fork watcher: they differ only in the event. */
export class Phase extends BaseWatcher implements PhaseWatcher {
  readonly event: number;
  hasFired = false;

  constructor(core: LoopCore, event: number) {
    super(core);
    this.event = event;
  }

  protected startNative(): void {
    const { core, nativeId, priority, event } = this;
    core.checked(native.evint_phase_start(core.handle, nativeId, priority, event), "start a watcher");
    core.phases.add(this);
  }

  protected override stopNative(): void {
    super.stopNative();
    this.core.phases.delete(this);
    this.hasFired = false;
  }

  protected override canRestart(): boolean {
    return true;
  }

  override fire(events: number): void {
    // On Bun, a store at every event would add a fifth to the dispatch.
    if (!this.hasFired) this.hasFired = this.active;
    super.fire(events);
  }
}
