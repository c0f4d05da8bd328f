import { RUNTIMES, type Target } from "./case.ts";
import { formatFigure, RUNTIME_NAMES } from "./format.ts";
import type { Figure, Result } from "./result.ts";

const HEADINGS = ["Work", "evint", "Peer", "Peer's", "Ratio", "Spread", "Target", "Result"];
const RIGHT_ALIGNED = new Set([1, 3, 4]);

function formatTarget({ on, limit, exclusive }: Target, unit: string): string {
  return `${exclusive ? "<" : "≤"} ${formatFigure(limit)}${on === "ratio" ? "×" : ` ${unit}`}`;
}

function cellsOf({ work, unit, ours, peer, ratio, target, met }: Result): string[] {
  const withUnit = (figure?: Figure): string => figure ? `${formatFigure(figure.value)} ${unit}` : "";
  const spreads = [ours.spread, peer?.spread].filter((spread) => spread !== undefined);
  return [
    work,
    withUnit(ours),
    peer?.name ?? "",
    withUnit(peer),
    ratio === undefined ? "" : `${formatFigure(ratio)}×`,
    spreads.map((spread) => `±${Math.round(100 * spread)}%`).join(" / "),
    target ? formatTarget(target, unit) : "",
    target ? (met ? "met" : "MISSED") : "",
  ];
}

function tableOf(results: Result[], style: "text" | "markdown"): string {
  const rows = [HEADINGS, ...results.map(cellsOf)];
  const widths = HEADINGS.map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  const rule = widths.map((width, column) =>
    (style === "markdown" && RIGHT_ALIGNED.has(column) ? ":" : "").padStart(width, "-")
  );
  return rows.toSpliced(1, 0, rule).map((row) => {
    const cells = row.map((cell, column) =>
      RIGHT_ALIGNED.has(column) ? cell.padStart(widths[column]) : cell.padEnd(widths[column])
    );
    return style === "markdown" ? `| ${cells.join(" | ")} |` : cells.join("  ").trimEnd();
  }).join("\n");
}

/** One table for each runtime, and a count of the targets met. */
export function formatTables(results: Result[], style: "text" | "markdown"): string {
  const tables = RUNTIMES.flatMap((runtime) => {
    const own = results.filter((result) => result.runtime === runtime);
    if (own.length === 0) return [];
    return [`${style === "markdown" ? "### " : ""}${RUNTIME_NAMES[runtime]}`, tableOf(own, style)];
  });
  const judged = results.filter((result) => result.target);
  return [...tables, `Targets met: ${judged.filter((result) => result.met).length} of ${judged.length}.`]
    .join("\n\n");
}
