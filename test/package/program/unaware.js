// This loop has no checkpoint, so only the preload lets the program end.
import { backgroundLoop } from "evint";

let done = false;
backgroundLoop().timer(1, () => done = true);
while (!done);
console.log("preempted");
