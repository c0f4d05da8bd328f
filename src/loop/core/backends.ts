import { load } from "../../../ffi/mod.ts";
import { flag, knownOptions, oneOf } from "../../common/validate.ts";

/** A kernel interface that libev can wait with. */
export type Backend = "select" | "poll" | "epoll" | "linuxaio" | "io_uring" | "kqueue" | "port";

/** How to set up a loop. */
export interface LoopOptions {
  /** By default what LIBEV_FLAGS asks for, or else libev's recommendation. */
  backend?: Backend;
  /** Runs fork watchers in a forked child without a call to `postFork()`. Default false. */
  forkCheck?: boolean;
  /** Whether stat watchers use inotify, rather than only poll. Default true. */
  inotify?: boolean;
}

export const LOOP_OPTIONS: readonly string[] = ["backend", "forkCheck", "inotify"];

const BITS: Record<Backend, number> = {
  select: 0x01,
  poll: 0x02,
  epoll: 0x04,
  kqueue: 0x08,
  port: 0x20,
  linuxaio: 0x40,
  io_uring: 0x80,
};
const NAMES = Object.keys(BITS) as Backend[];
const FLAG_NO_INOTIFY = 0x100000;
const FLAG_FORK_CHECK = 0x2000000;

export function backendNames(mask: number): Backend[] {
  return NAMES.filter((name) => mask & BITS[name]);
}

/** The backends that this build of libev has, those that it would pick, and those that `embed()` takes. */
export function backends(): { supported: Backend[]; recommended: Backend[]; embeddable: Backend[] } {
  const native = load();
  return {
    supported: backendNames(native.evint_backends_supported()),
    recommended: backendNames(native.evint_backends_recommended()),
    embeddable: backendNames(native.evint_backends_embeddable()),
  };
}

export function loopFlags(options: LoopOptions): number {
  const { backend, forkCheck, inotify } = knownOptions(options, LOOP_OPTIONS);
  return (flag("forkCheck", forkCheck, false) ? FLAG_FORK_CHECK : 0) |
    (flag("inotify", inotify, true) ? 0 : FLAG_NO_INOTIFY) |
    (backend === undefined ? 0 : BITS[oneOf("backend", backend, backends().supported)]);
}
