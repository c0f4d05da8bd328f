/* What this build of libev is, and can do. */
#include <ev.h>

#include "evint.h"

int32_t evint_backends_supported(void) { return (int32_t)ev_supported_backends(); }

int32_t evint_backends_recommended(void) { return (int32_t)ev_recommended_backends(); }

/* libev's own answer includes backends that it was built without. */
int32_t evint_backends_embeddable(void) { return (int32_t)(ev_embeddable_backends() & ev_supported_backends()); }

int32_t evint_libev_version(void) { return ev_version_major() * 1000 + ev_version_minor(); }
