// Draining a pipe empties it for all who write to it. So whoever does that wakes it again for the others.

/** An Interrupt, as the others on its pipe see it. */
export interface PipeUser {
  /** Makes the pipe readable if a value is pending, and returns whether it did. */
  restoreWakeup(): boolean;
}

const usersByDescriptor = new Map<number, Set<PipeUser>>();

/** One Interrupt's place among this thread's users of a pipe. */
export class PipeShare {
  readonly #readFd: number;
  readonly #user: PipeUser;
  readonly #users: Set<PipeUser>;

  constructor(readFd: number, user: PipeUser) {
    this.#readFd = readFd;
    this.#user = user;
    this.#users = usersByDescriptor.get(readFd) ?? new Set();
    usersByDescriptor.set(readFd, this.#users.add(user));
  }

  /** A raise stores its value before it writes, so each write that the drain has taken is found here. */
  afterDrain(): void {
    if (this.#users.size === 1) return;
    for (const user of this.#users) if (user !== this.#user && user.restoreWakeup()) return;
  }

  leave(): void {
    if (this.#users.delete(this.#user) && this.#users.size === 0) usersByDescriptor.delete(this.#readFd);
  }
}
