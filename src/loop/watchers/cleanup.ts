import { BaseWatcher } from "./base.ts";

/** Has no native side: libev would call it from inside ev_loop_destroy(), too late to use the loop. */
export class Cleanup extends BaseWatcher {
  protected launch(): void {
    this.core.cleanups.add(this);
  }

  protected override halt(): void {
    this.core.cleanups.delete(this);
  }

  protected override holdsLoop(): boolean {
    return false;
  }
}
