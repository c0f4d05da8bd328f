// Ends the process at a given moment, with senders, signal handlers and loop threads at full tilt.
import process from "node:process";
import { backgroundLoop, defaultLoop, Interrupt, sleepSync, withTimeout } from "../../mod.ts";
import { spinFor } from "../support/helpers.js";
import { fixtures, kill } from "../support/native.js";
import { settings } from "./trial.js";

const { signalFunc, pipeFd } = new Interrupt({ callback() {} });
fixtures.aim(signalFunc.func, signalFunc.arg);
fixtures.start_senders(2);
fixtures.raise_on_sigalrm(200);
for (const loop of [defaultLoop(), backgroundLoop()]) {
  loop.timer(0.1, () => {}, { repeat: 0.1 });
  loop.io(pipeFd, 1);
  loop.signal(40);
}

const ENDINGS = {
  exit: () => process.exit(7),
  throw: () => JSON.parse("{"),
  callback: () => backgroundLoop().timer(0, () => process.exit(7)),
  signal: () => kill(process.pid, 15),
};

withTimeout(1e6, () => spinFor(settings.after), { grace: 200 });
ENDINGS[settings.how]();
sleepSync(1e6);
