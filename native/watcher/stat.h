/* Watchers of a path. */
#pragma once
#include "watcher/set.h"

/* `interval` is in seconds. */
int stat_start(struct watcher_set *set, struct watcher_spec spec, const char *path, double interval);

/* Writes EVINT_STAT_FIELDS doubles for the file as it is, and as many for the file as it was. */
int stat_read(struct watcher_set *set, int32_t id, bool refresh, double *current_and_previous);
