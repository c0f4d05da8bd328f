// Race-free signal handling: several signals write to one pipe, which any poll loop can wait on. A signal
// that comes between the last look and the wait leaves the pipe readable, so it cannot be slept through.
import process from "node:process";
import { EventPipe, Events, Interrupt, Loop } from "evint";

using pipe = new EventPipe();
using loop = new Loop();

// With no callback, each stays pending until handle(). The pipe is shared, so none of them may drain it.
using reload = new Interrupt({ on: "SIGHUP", pipe, autodrain: false });
using quit = new Interrupt({ on: "SIGTERM", pipe, autodrain: false });

loop.io(pipe.readFd, Events.READ, (watcher) => {
  // Drain first: a signal after this makes the pipe readable again.
  pipe.drain();
  if (reload.handle()) {
    console.log("reloading");
    process.kill(process.pid, "SIGTERM");
  }
  if (quit.handle()) {
    console.log("quitting");
    watcher.stop();
  }
});

process.kill(process.pid, "SIGHUP");
loop.run();
