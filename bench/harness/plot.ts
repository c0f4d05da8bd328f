// Lateness by percentile, in one panel for each runtime. Both axes are logarithmic.
import { RUNTIME_NAMES } from "./format.ts";
import type { Result } from "./result.ts";
import { quantile } from "./statistics.ts";

const [WIDTH, HEIGHT] = [880, 400];
const PANEL = { lefts: [80, 490], width: 350, top: 100, height: 250 };
const MICROSECONDS = [1, 10, 100, 1000, 10_000];
const PERCENTILES = [50, 90, 99, 99.9];
const POINTS = 60;

// The plot brings its own background, since an image cannot know the colour of the page.
const COLOURS = { paper: "#fbfbfa", ink: "#1f2328", faint: "#59636e", grid: "#d8dce0" };
/** For the curves, in their order: evint's two, and then the peers, which are dashed. */
const STROKES = [
  'stroke="#1f6fc5"',
  'stroke="#d9730d"',
  'stroke="#1f2328" stroke-dasharray="6 4"',
  'stroke="#8c959f" stroke-dasharray="2 3"',
];

type Point = [x: number, y: number];

/** Where `value` lies from `first` to `last`, as a share between 0 and 1. */
function share(value: number, first: number, last: number): number {
  return Math.min(
    Math.max(Math.log(Math.max(value, Number.MIN_VALUE) / first) / Math.log(last / first), 0),
    1,
  );
}

const [MOST_ABOVE, FEWEST_ABOVE] = [100 - PERCENTILES[0], 100 - PERCENTILES.at(-1)!];

const xOf = (percentile: number): number => PANEL.width * share(100 - percentile, MOST_ABOVE, FEWEST_ABOVE);
const yOf = (us: number): number =>
  PANEL.top + PANEL.height * (1 - share(us, MICROSECONDS[0], MICROSECONDS.at(-1)!));

function text([x, y]: Point, words: string, anchor = "start", size = 12, colour = COLOURS.faint): string {
  const place = `x="${Math.round(x)}" y="${Math.round(y)}"`;
  return `<text ${place} fill="${colour}" font-size="${size}" text-anchor="${anchor}">${words}</text>`;
}

function line(points: Point[], stroke = `stroke="${COLOURS.grid}"`, width = 1): string {
  const list = points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");
  return `<polyline points="${list}" fill="none" ${stroke} stroke-width="${width}"/>`;
}

function curveOf(samples: number[]): Point[] {
  return Array.from({ length: POINTS + 1 }, (_, i) => {
    const percentile = 100 - MOST_ABOVE * (FEWEST_ABOVE / MOST_ABOVE) ** (i / POINTS);
    return [xOf(percentile), yOf(quantile(samples, percentile / 100))];
  });
}

function panel({ runtime, curves }: Result, index: number): string[] {
  const bottom = PANEL.top + PANEL.height;
  return [
    `<g transform="translate(${PANEL.lefts[index]})">`,
    text([0, PANEL.top - 10], RUNTIME_NAMES[runtime], "start", 14, COLOURS.ink),
    ...MICROSECONDS.flatMap((us) => [
      line([[0, yOf(us)], [PANEL.width, yOf(us)]]),
      text([-6, yOf(us) + 4], us < 1000 ? `${us} µs` : `${us / 1000} ms`, "end"),
    ]),
    ...PERCENTILES.flatMap((percentile) => [
      line([[xOf(percentile), PANEL.top], [xOf(percentile), bottom]]),
      text([xOf(percentile), bottom + 16], `${percentile}`, "middle"),
    ]),
    text([PANEL.width / 2, bottom + 36], "percentile", "middle"),
    ...Object.values(curves!).map((samples, i) => line(curveOf(samples), STROKES[i], 2)),
    "</g>",
  ];
}

function legend(names: string[]): string[] {
  let x = 20;
  return names.flatMap((name, i) => {
    const left = x;
    x += 50 + 6.5 * name.length;
    return [line([[left, 54], [left + 26, 54]], STROKES[i], 2), text([left + 32, 58], name)];
  });
}

export function plotLateness(results: Result[]): string {
  const plotted = results.filter((result) => result.curves);
  const title = "How late a 250 µs timer is. Lower is better.";
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" viewBox="0 0 ${WIDTH} ${HEIGHT}"` +
    ` role="img" font-family="Helvetica, Arial, sans-serif">`,
    `<title>${title}</title>`,
    `<rect width="${WIDTH}" height="${HEIGHT}" rx="8" fill="${COLOURS.paper}"/>`,
    text([20, 30], title, "start", 16, COLOURS.ink),
    ...legend(Object.keys(plotted[0].curves!)),
    ...plotted.flatMap(panel),
    "</svg>\n",
  ].join("\n");
}
