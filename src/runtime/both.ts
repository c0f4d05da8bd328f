// For mod.ts. Loading only one runtime's files takes a top-level `await`, and then require("evint") would fail.
import * as bunHost from "./bun/host.ts";
import * as bunSignals from "./bun/signals.ts";
import * as denoHost from "./deno/host.ts";
import * as denoSignals from "./deno/signals.ts";
import { pick } from "../../ffi/detect.ts";
import { host, signals } from "./current.ts";

Object.assign(host, pick({ deno: denoHost, bun: bunHost }).own);
Object.assign(signals, pick({ deno: denoSignals, bun: bunSignals }).own);
