import { knownOptions } from "../common/validate.ts";
import type { Interrupt } from "../interrupt/interrupt.ts";
import { shieldOption, type ShieldOptions } from "../thread/shield.ts";
import { LOOP_OPTIONS, type LoopOptions } from "./core/backends.ts";
import { coreOfLoop } from "./core/loop_core.ts";
import { Loop } from "./loop.ts";
import { BackgroundDriver } from "./core/background_driver.ts";

function alwaysRunning(method: string): TypeError {
  return new TypeError(`A BackgroundLoop has no use for ${method}(): it always runs, on a thread of its own`);
}

/**
 * A loop that waits on a native thread. Its callbacks run on the thread that created it, at a checkpoint
 * or an event-loop turn, and so reach busy code. Every call does its own locking.
 *
 * @example
 * ```ts
 * import { BackgroundLoop, checkpoint } from "evint";
 *
 * using loop = new BackgroundLoop();
 * let ticks = 0;
 * loop.timer(0.5, () => ticks++, { repeat: 0.5 });
 * while (ticks < 100) checkpoint();
 * ```
 */
export class BackgroundLoop extends Loop {
  /**
   * What delivers the callbacks. Blocking it holds them back; to embed this loop in another, watch its
   * `pipeFd` there and call its `handle()`. Closing it closes the loop.
   */
  readonly interrupt: Interrupt;
  readonly #driver: BackgroundDriver;

  /** Creates the loop and starts its thread. */
  constructor(options: LoopOptions & ShieldOptions = {}) {
    const { backend, forkCheck, inotify } = knownOptions(options, [...LOOP_OPTIONS, "shield"]);
    const shield = shieldOption(options.shield);
    super({ backend, forkCheck, inotify });
    try {
      this.#driver = new BackgroundDriver(coreOfLoop(this), shield).start();
      this.interrupt = this.#driver.interrupt;
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /**
   * Until the result is disposed of, the thread looks at no watcher and no callback runs. It nests. If one of
   * the loop's own callbacks keeps it, the rest of that batch still runs.
   */
  lock(): Disposable {
    coreOfLoop(this).assertOpen();
    return this.#driver.lock();
  }

  /** Throws a TypeError. */
  override run(_mode?: "default" | "once" | "nowait"): boolean {
    throw alwaysRunning("run");
  }

  /** Throws a TypeError. */
  override attach(): this {
    throw alwaysRunning("attach");
  }

  /** Throws a TypeError. */
  override detach(): this {
    throw alwaysRunning("detach");
  }
}
