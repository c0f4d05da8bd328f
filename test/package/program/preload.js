// Deno's --preload takes a bare name only from an import map, not from package.json.
import "evint/preempt";
