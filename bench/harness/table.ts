import { RUNTIMES } from "./case.ts";
import { formatFigure, RUNTIME_NAMES } from "./format.ts";
import type { Result } from "./result.ts";

const withUnit = (value: number, { unit }: Result): string => `${formatFigure(value)} ${unit}`;

function targetOf({ target, unit }: Result): string {
  if (!target) return "";
  return `${target.isFloor ? "≥" : target.exclusive ? "<" : "≤"} ${formatFigure(target.limit)}${
    target.on === "ratio" ? "×" : ` ${unit}`
  }`;
}

const spreadOf = ({ spread }: Result): string => spread.map(formatFigure).join(" to ");

function aligned(rows: string[][]): string[][] {
  const widths = rows[0].map((_, column) => Math.max(...rows.map((row) => row[column].length)));
  return rows.toSpliced(1, 0, widths.map((width) => "-".repeat(width)))
    .map((row) => row.map((cell, column) => cell.padEnd(widths[column])));
}

/** Every row, in one table for each runtime. */
export function formatForTerminal(results: Result[]): string {
  const tables = [...Map.groupBy(results, ({ runtime }) => runtime)].map(([runtime, own]) => {
    const rows = own.map((result) => [
      result.work,
      withUnit(result.ours, result),
      result.peer?.name ?? "",
      result.peer ? withUnit(result.peer.value, result) : "",
      result.isRatio ? `${formatFigure(result.figure)}×` : "",
      spreadOf(result),
      targetOf(result),
      result.verdict ?? "",
    ]);
    const headings = [
      RUNTIME_NAMES[runtime],
      "evint",
      "Peer",
      "Peer's",
      "Ratio",
      "Spread",
      "Target",
      "Result",
    ];
    return aligned([headings, ...rows]).map((cells) => cells.join("  ").trimEnd()).join("\n");
  });
  return tables.join("\n\n");
}

function summaryOf(result: Result): string {
  const { ours, figure, isRatio, verdict } = result;
  const ratio = isRatio ? `, ${formatFigure(figure)}×` : "";
  const words = verdict === "missed" ? " **missed**" : verdict ? ` ${verdict}` : "";
  return `${withUnit(ours, result)}${ratio} (${spreadOf(result)})${words}`;
}

/** The manual's table, with the runtimes side by side. Both must have all results. */
export function formatForManual(results: Result[]): string {
  const shown = results.filter((result) => !result.detail);
  const rows = [...Map.groupBy(shown, ({ work, peer }) => `${work} ${peer?.name}`).values()].map((each) => [
    each[0].work,
    each[0].peer?.name ?? "",
    [...new Set(each.map(targetOf))].join(" / "),
    ...each.map(summaryOf),
  ]);
  const headings = ["Work", "Peer", "Target", ...RUNTIMES.map((runtime) => RUNTIME_NAMES[runtime])];
  return aligned([headings, ...rows]).map((cells) => `| ${cells.join(" | ")} |`).join("\n");
}
