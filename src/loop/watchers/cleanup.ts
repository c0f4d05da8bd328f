import { BaseWatcher } from "./base.ts";

/** It has no native side: libev would call it from inside ev_loop_destroy(), too late to use the loop. */
export class Cleanup extends BaseWatcher {
  protected startNative(): void {
    this.core.cleanups.add(this);
  }

  protected override stopNative(): void {
    this.core.cleanups.delete(this);
  }

  protected override canRestart(): boolean {
    return true;
  }

  override keepsLoopRunning(): boolean {
    return false;
  }
}
