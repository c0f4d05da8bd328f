// An async scope whose caller has a promise.
import type { Scope } from "./scope.ts";
import { Task, type TaskLimits } from "./task.ts";

export class PromisedTask extends Task {
  readonly name: string | undefined;
  /** Undefined once it has finished. A scope that lingers must not keep its result, nor its opener. */
  outcome: PromiseWithResolvers<unknown> | undefined = Promise.withResolvers();
  /** Its promise has been handed out. A stack overflow can keep that from ever happening. */
  isClaimed = false;
  opening: Error | undefined;

  constructor(around: Scope | undefined, limits: TaskLimits, name?: string) {
    super(around, limits);
    this.name = name;
    this.start(limits);
  }

  /** If that is true, settling the promise is up to the caller. */
  override finish(): boolean {
    if (!super.finish()) return false;
    this.outcome = this.opening = undefined;
    return true;
  }

  override reject(reason: unknown, isCutShort: boolean): void {
    if (isCutShort || !(this.isClaimed || this.scope.isOnStack)) this.markHandled();
    this.outcome?.reject(reason);
    this.opening = undefined;
    super.reject(reason, isCutShort);
  }

  override markHandled(): void {
    this.outcome?.promise.catch(() => {});
  }
}
