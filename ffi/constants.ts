// The constants of native/include/evint.h, without their prefix. A test holds the two together.

export const ABI = 9;
export const MAX_HANDLES = 0x100000;
export const MAX_WATCHERS = 0x1000000;

export const MORE_RAISED = 0x40000000;

export const WATCHDOG_DUE = 1;
export const WATCHDOG_LATE = 2;
export const WATCHDOG_PAUSED = 1;
export const WATCHDOG_MUTED = 2;

export const OPTION_PIPE_OFF = 1;
export const OPTION_KEEP_PIPE = 2;
export const OPTION_HYSTERESIS = 4;
export const OPTION_ESCALATE = 8;

export const STATE_VALUE = 0;
export const STATE_BLOCKS = 2;
export const STATE_OWN_BALANCE = 3;
export const STATE_SIGNALS = 4;
export const STATE_WORDS = 6;

export const SUBSCRIBE_EXCLUSIVE = 1;
export const SUBSCRIBE_RELAY = 2;
export const SUBSCRIBE_RUNTIME_STAYS = 4;
export const SUBSCRIBE_GUARDED = 8;

export const OWNER_NOBODY = 0;
export const OWNER_RUNTIME = 1;
export const OWNER_OTHER = 2;

export const STEP_BLOCK = 1;
export const STEP_PREPARED = 2;
export const STEP_SETTLE = 4;
export const STEP_INTERRUPTED = 8;

export const EVENT_ENDED = 0x40000000;
export const EVENT_RESCHEDULE = 0x20000000;
export const EVENT_PRIORITY = 0x10;

export const CONTROL_UPDATE_NOW = 0;
export const CONTROL_SUSPEND = 1;
export const CONTROL_VERIFY = 2;
export const CONTROL_POST_FORK = 3;
export const CONTROL_IO_COLLECT = 4;
export const CONTROL_TIMEOUT_COLLECT = 5;
export const CONTROL_WAKE = 6;

export const FACT_NOW = 0;
export const FACT_ITERATION = 1;
export const FACT_BACKEND = 2;
export const FACT_BACKEND_FD = 3;
export const FACT_BACKEND_EPOCH = 4;
export const FACT_COUNT = 5;

export const STAT_FIELDS = 11;

export const MIN_CAPACITY = 64;
export const MAX_CAPACITY = 0x40000000;
export const RECORD_HEADER = 8;
export const CAUSE_OWNER = 1;
export const CAUSE_DEADLINE = 2;
export const CAUSE_RAISE = 3;
export const CAUSE_CLOSED = 4;
