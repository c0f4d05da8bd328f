// The main job: busy code hears a timer, a timeout and a signal. The test answers "ready" with SIGINT.
import { backgroundLoop, checkpoint, Interrupt, withTimeout } from "evint";

let heard;
backgroundLoop().timer(1, () => heard = "timer");
while (!heard) checkpoint();
console.log(heard);

try {
  withTimeout(1, () => {
    for (;;) checkpoint();
  });
} catch (error) {
  console.log(error.name);
}

new Interrupt({ on: "SIGINT", callback: (number) => heard = number });
console.log("ready");
while (heard === "timer") checkpoint();
console.log("signal", heard);
