#pragma once

/* Opens a pidfd that evint_child_waiters() knows for one of ours. */
int child_open_pidfd(int pid);
