#pragma once

/* Opens a pidfd that evint_child_list_awaited() knows for one of ours. */
int child_open_pidfd(int pid);
