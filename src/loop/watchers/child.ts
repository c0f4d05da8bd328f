import { native } from "../../../ffi/mod.ts";
import { SystemError } from "../../common/errors.ts";
import { flag, integer } from "../../common/validate.ts";
import { Events } from "../core/events.ts";
import type { LoopCore } from "../core/loop_core.ts";
import { BaseWatcher } from "./base.ts";
import { ChildChanges, type ChildStatus, hasEnded } from "./child_changes.ts";
import { Reaper } from "./reaper.ts";
import { PosixSignal } from "./signal.ts";
import { Timer } from "./timer.ts";

interface Target {
  readonly pid: number;
  readonly trace: boolean;
}

// The process is gone, or this kernel or sandbox has no pidfd_open(). SIGCHLD will do then.
const NO_PIDFD = ["ESRCH", "ENOSYS", "EPERM", "ENODEV"];

const SIGCHLD = 17;
/** Without pidfds, Bun replaces our SIGCHLD handler at its first child. Only polling notices that. */
const POLL_INTERVAL = 100;

function toTarget(pid: number, trace: boolean | undefined): Target {
  return { pid: integer("pid", pid, 0, 0x7fffffff), trace: flag("trace", trace, false) };
}

/** Fires once a process has ended. */
class Pidfd extends BaseWatcher {
  fd = -1;
  readonly #pid: number;

  constructor(core: LoopCore, pid: number) {
    super(core);
    this.#pid = pid;
  }

  protected startNative(): void {
    const result = native.evint_pidfd_start(this.core.handle, this.nativeId, this.priority, this.#pid);
    this.fd = this.core.checked(result, `watch process ${this.#pid}`);
  }
}

/**
 * It has no native side of its own. A pidfd watcher tells it when to look at the child; for stops, for any
 * child, or where there are no pidfds, a SIGCHLD watcher does. ChildChanges then finds out what has happened.
 */
export class Child extends BaseWatcher {
  readonly #reaper: Reaper | undefined;
  #target: Target;
  #helpers: { pidfd: Pidfd; sigchld: PosixSignal; poll: Timer } | undefined;
  #asked = false;
  #unreported: ChildStatus[] = [];
  #status: ChildStatus | null = null;

  constructor(core: LoopCore, pid: number, options: { trace?: boolean; reap?: boolean } | undefined) {
    super(core);
    this.#target = toTarget(pid, options?.trace);
    if (!flag("reap", options?.reap, false)) return;
    this.#reaper = new Reaper(core, () => {
      // Without /proc only one ended child can be seen at a time, so reaping it may have uncovered the next.
      if (this.pid === 0 && this.#unreported.length === 0) this.#helpers?.sigchld.feed(Events.SIGNAL);
    });
  }

  protected startNative(): void {
    const { core, priority } = this;
    const { pid, trace } = this.#target;
    const changes = new ChildChanges(pid, trace);
    const pidfd = new Pidfd(core, pid);
    const sigchld = new PosixSignal(core, SIGCHLD);
    const look = (ended: boolean): void => {
      for (const status of changes.read(pidfd.active ? pidfd.fd : -1, ended)) this.#unreported.push(status);
      this.#reaper?.forgetPidfds();
      if (this.#unreported.length > 0) this.feed(Events.CHILD);
    };
    const poll = new Timer(core, POLL_INTERVAL, POLL_INTERVAL);
    const useSigchld = (): void => {
      sigchld.setUp(() => look(false), { priority, ref: false });
      if (native.evint_child_has_pidfds()) return;
      poll.setUp(() => (native.evint_signal_reclaim(SIGCHLD), look(false)), { priority, ref: false });
    };
    const onPidfd = (_: unknown, events: number): void => {
      const refused = (events & Events.ERROR) !== 0;
      if (refused) useSigchld();
      look(!refused);
    };
    try {
      if (pid !== 0) pidfd.setUp(onPidfd, { priority, ref: false });
    } catch (error) {
      if (!(error instanceof SystemError && NO_PIDFD.includes(error.code)) || changes.isStranger()) {
        throw error;
      }
    }
    try {
      if (trace || !pidfd.active) useSigchld();
    } catch (error) {
      pidfd.stop();
      sigchld.stop();
      throw error;
    }
    this.stopNative();
    this.#helpers = { pidfd, sigchld, poll };
    // A child may have ended already. Looking now gets its status before the runtime has a turn to reap it.
    look(false);
  }

  protected override stopNative(): void {
    for (const helper of Object.values(this.#helpers ?? {})) helper.stop();
    this.#helpers = undefined;
    this.#unreported = [];
  }

  protected override prioritize(priority: number): void {
    for (const helper of Object.values(this.#helpers ?? {})) helper.priority = priority;
  }

  override fire(events: number): void {
    if (events & Events.CHILD && this.#unreported.length > 0) {
      // `status` holds only one, so a `for await` gets the next when it asks.
      if (this.isOnlyIterated() && !this.#asked) return;
      this.#asked = false;
      const status = this.#status = this.#unreported.shift()!;
      if (hasEnded(status)) this.#reapChild(status);
      if (hasEnded(status) && this.pid !== 0) {
        this.stopNative();
        this.ended();
      } else if (this.#unreported.length > 0) {
        this.feed(Events.CHILD);
      }
    }
    super.fire(events);
  }

  override resumeEvents(): void {
    this.#asked = true;
    if (this.#unreported.length > 0) this.feed(Events.CHILD);
  }

  #reapChild({ pid, state }: ChildStatus): void {
    if (state === "unknown") return;
    try {
      this.#reaper?.reap(pid, this.pid !== 0);
    } catch (error) {
      this.report(error);
    }
  }

  get pid(): number {
    return this.#target.pid;
  }

  get status(): ChildStatus | null {
    return this.#status;
  }

  set(pid: number, trace?: boolean): this {
    return this.change(this.#target, toTarget(pid, trace), (target) => this.#target = target);
  }
}
