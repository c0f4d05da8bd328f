// Threads push into Channels that are closed under them, while main.js stops and continues the process.
import assert from "node:assert/strict";
import { Channel } from "../../mod.ts";
import { collectErrors, spinUntil, until } from "../support/helpers.js";
import { messageChecker, startPushers } from "../support/messages.js";
import { fixtures } from "../support/native.js";
import { random, repeatFlat } from "./trial.js";

const EPIPE = 32;

const errors = collectErrors();
let messages = 0;

async function round() {
  const longest = random(200), check = messageChecker(longest);
  const way = ["busy", "idle", "iterated"][random(3)];
  const goal = random(way === "iterated" ? 5000 : 100_000);
  const channel = new Channel({
    capacity: 2 ** (13 + random(8)) + random(100),
    callback: way === "iterated" ? undefined : check,
  });
  const close = random(2)
    ? () => channel.close()
    : () => fixtures.call_later(channel.closeFunc.func, channel.closeFunc.arg, 0, 0);
  startPushers(channel.pushFunc, { threads: 1 + random(8), longest });
  if (way === "iterated") {
    for await (const message of channel) if (check(message), check.count === goal + 1) close();
  } else {
    await (way === "busy" ? spinUntil : until)(() => check.count >= goal);
    close();
  }
  assert.equal(fixtures.join_pushers(), -EPIPE);
  await until(() => check.count === fixtures.pushes_accepted() || errors.length > 0);
  assert.deepEqual(errors, []);
  messages += check.count;
}

await repeatFlat(round, () => messages, () => `${messages} messages`);
