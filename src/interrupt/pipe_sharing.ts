// Draining a pipe empties it for all who write to it. So whoever does that wakes it again for the others.

/** An Interrupt, as the others on its pipe see it. */
export interface PipeUser {
  /** Whether it has a value pending, for which the pipe should be readable. */
  readonly needsWakeup: boolean;
  restoreWakeup(): void;
}

interface Users {
  readonly all: Set<PipeUser>;
  /** Those that were pending at the latest search. While one still is, no new search is needed. */
  pending: PipeUser[];
}

const usersByDescriptor = new Map<number, Users>();

/** One Interrupt's place among this thread's users of a pipe. */
export class PipeShare {
  readonly #readFd: number;
  readonly #user: PipeUser;
  readonly #users: Users;

  constructor(readFd: number, user: PipeUser) {
    this.#readFd = readFd;
    this.#user = user;
    this.#users = usersByDescriptor.get(readFd) ?? { all: new Set(), pending: [] };
    this.#users.all.add(user);
    usersByDescriptor.set(readFd, this.#users);
  }

  /** A raise stores its value before it writes, so each write that the drain has taken is found here. */
  afterDrain(): void {
    const users = this.#users;
    if (users.all.size === 1) return;
    const isPending = (user: PipeUser): boolean => users.all.has(user) && user.needsWakeup;
    while (users.pending.length > 0 && !isPending(users.pending.at(-1)!)) users.pending.pop();
    if (users.pending.length === 0) users.pending = [...users.all].filter((user) => user.needsWakeup);
    users.pending.at(-1)?.restoreWakeup();
  }

  leave(): void {
    const { all } = this.#users;
    if (all.delete(this.#user) && all.size === 0) usersByDescriptor.delete(this.#readFd);
  }
}
