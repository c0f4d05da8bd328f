import { type Case, type Comparison, ratioAtMost, type Runtime } from "../harness/case.ts";
import { type Setting, withPreload } from "../preempt/setting.ts";
import { createProject, type Origin } from "../preempt/start_up_project.ts";
import { measureColdStart, measureWarmStart, type Start } from "../preempt/start_ups.ts";

interface WarmRow {
  work: string;
  ours: Start;
  peer: [name: string, start: Start];
  limits: Record<Runtime, number>;
}

const WARM_ROWS: WarmRow[] = [
  {
    work: "start with 5 libraries, the preload and a scope",
    ours: ["libraries_and_scope.js", "preempt.js"],
    peer: ["no evint", ["libraries.js"]],
    limits: { deno: 1.35, bun: 1.6 },
  },
  {
    work: "start with one `withTimeout`",
    ours: ["sync_scope.js"],
    peer: ["an empty program", ["empty.js"]],
    limits: { deno: 2.4, bun: 3.4 },
  },
  {
    work: "start with one `cancelScope`",
    ours: ["async_scope.js"],
    peer: ["an empty program", ["empty.js"]],
    limits: { deno: 2.6, bun: 4.2 },
  },
  {
    work: "start of a Worker under `evint/preempt-all`",
    ours: ["start_worker.js", "preempt_all.js"],
    peer: ["no evint", ["start_worker.js"]],
    limits: { deno: 3.1, bun: 8.4 },
  },
];

/** The targets are for the npm package. JSR and git give the sources. */
function warmRows(setting: Setting, origin: Origin): Comparison[] {
  const project = `${setting.folder}/${origin}`;
  createProject(project, origin);
  return WARM_ROWS.map(({ work, ours, peer: [name, peer], limits }) => {
    const times = measureWarmStart(setting, project, ours, peer);
    const row: Comparison = { work, unit: "ms", ours: times.ours, peer: [name, times.peer] };
    return origin === "package"
      ? { ...row, target: ratioAtMost(limits[setting.runtime]) }
      : { ...row, work: `${work}, from the sources`, detail: true };
  });
}

function coldRow(setting: Setting): Comparison {
  const { ours, peer } = measureColdStart(setting, "express");
  return { work: "importing express, cold cache", unit: "ms", ours, peer: ["no preload", peer] };
}

const startUp: Case = (runtime) =>
  withPreload(runtime, "preload.ts", (setting) => [
    ...warmRows(setting, "package"),
    ...warmRows(setting, "sources"),
    coldRow(setting),
  ]);

export const startingCases: Record<string, Case> = { "start-up": startUp };
