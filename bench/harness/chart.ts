// The headline ratios, as bars from 1× on a logarithmic axis.
import { RUNTIMES } from "./case.ts";
import { formatFigure, RUNTIME_NAMES } from "./format.ts";
import type { Result } from "./result.ts";

const WIDTH = 880;
const MARGIN = 20;
const PLOT_LEFT = 350;
const PLOT_RIGHT = 720;
const PLOT_TOP = 84;
const ROW_HEIGHT = 38;
const BAR_HEIGHT = 11;
const DECADES = [0.001, 0.01, 0.1, 1, 10];

// The chart brings its own background, since an image cannot know the colour of the page.
const COLOURS = {
  paper: "#fbfbfa",
  ink: "#1f2328",
  faint: "#59636e",
  grid: "#d8dce0",
  deno: "#1f6fc5",
  bun: "#e08a1e",
};

function xOf(ratio: number): number {
  const [least, most] = [DECADES[0], DECADES.at(-1)!];
  const share = Math.log(Math.min(Math.max(ratio, least), most) / least) / Math.log(most / least);
  return Math.round(PLOT_LEFT + share * (PLOT_RIGHT - PLOT_LEFT));
}

function box(x: number, y: number, width: number, height: number, colour: string): string {
  return `<rect x="${x}" y="${y}" width="${width}" height="${height}" fill="${colour}"/>`;
}

function text(x: number, y: number, words: string, colour: string, size = 12, anchor = "start"): string {
  const escaped = words.replaceAll("&", "&amp;").replaceAll("<", "&lt;");
  return `<text x="${x}" y="${y}" fill="${colour}" font-size="${size}" text-anchor="${anchor}">${escaped}</text>`;
}

function header(): string[] {
  return [
    text(MARGIN, 30, "evint's time as a multiple of its peer's", COLOURS.ink, 16),
    text(MARGIN, 49, "Ratios of medians. Further left is faster.", COLOURS.faint),
    ...RUNTIMES.flatMap((runtime, i) => [
      box(640 + 75 * i, 20, 14, BAR_HEIGHT, COLOURS[runtime]),
      text(660 + 75 * i, 30, RUNTIME_NAMES[runtime], COLOURS.ink),
    ]),
    box(790, 17, 2, 17, COLOURS.ink),
    text(800, 30, "target", COLOURS.ink),
  ];
}

function axis(height: number): string[] {
  return DECADES.flatMap((ratio) => [
    box(xOf(ratio), PLOT_TOP - 4, 1, height + 4, ratio === 1 ? COLOURS.faint : COLOURS.grid),
    text(xOf(ratio), PLOT_TOP - 10, `${ratio}×`, COLOURS.faint, 11, "middle"),
  ]);
}

function row(results: Result[], top: number): string[] {
  const [{ work, peer, target }] = results;
  const bars = results.flatMap(({ runtime, ratio, met }) => {
    const y = top + 6 + RUNTIMES.indexOf(runtime) * (BAR_HEIGHT + 2);
    const [from, to] = [xOf(1), xOf(ratio!)];
    const label = `${RUNTIME_NAMES[runtime]} ${formatFigure(ratio!)}×${met ? "" : ", missed"}`;
    return [
      box(Math.min(from, to), y, Math.max(Math.abs(to - from), 1), BAR_HEIGHT, COLOURS[runtime]),
      text(PLOT_RIGHT + 14, y + 10, label, COLOURS.ink, 11),
    ];
  });
  return [
    text(MARGIN, top + 15, work, COLOURS.ink),
    text(MARGIN, top + 29, `against ${peer!.name}`, COLOURS.faint, 11),
    ...bars,
    box(xOf(target!.limit) - 1, top + 3, 2, ROW_HEIGHT - 8, COLOURS.ink),
  ];
}

export function drawChart(results: Result[]): string {
  const charted = results.filter((result) => result.target?.headline && result.ratio !== undefined);
  const rows = [...Map.groupBy(charted, ({ work, peer }) => `${work} ${peer!.name}`).values()];
  const plotHeight = rows.length * ROW_HEIGHT;
  const height = PLOT_TOP + plotHeight + MARGIN;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}"` +
    ` role="img" font-family="Helvetica, Arial, sans-serif">`,
    "<title>evint's time as a multiple of its peer's, on Deno and Bun</title>",
    `<rect width="${WIDTH}" height="${height}" rx="8" fill="${COLOURS.paper}"/>`,
    ...header(),
    ...axis(plotHeight),
    ...rows.flatMap((results, i) => row(results, PLOT_TOP + i * ROW_HEIGHT)),
    "</svg>\n",
  ].join("\n");
}
