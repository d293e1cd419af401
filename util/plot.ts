/** Draws line plots as SVG. Titles and names are not escaped, so none may come from a user. */
import { at, range } from "./arrays.js";

const WIDTH = 660;
const HEIGHT = 340;
/** The margins around the plot area. The right one holds the legend. */
const LEFT = 60;
const RIGHT = 170;
const TOP = 40;
const BOTTOM = 50;
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#666666", "#000000"];

/** One line or set of dots in a plot. Its name appears in the legend. */
export interface Series {
  readonly name: string;
  readonly points: readonly (readonly [x: number, y: number])[];
  readonly style: "line" | "dashes" | "dots";
}

/** A linear axis that starts at 0, with a tick at every `step`. */
export interface Axis {
  readonly title: string;
  readonly max: number;
  readonly step: number;
}

/** A position in the SVG, formatted for an attribute. */
type Position = readonly [left: string, top: string];

function ticksOf(axis: Axis): number[] {
  const count = Math.floor(axis.max / axis.step + 1e-9) + 1;
  return range(count).map((tick) => Number((tick * axis.step).toPrecision(12)));
}

function label(text: string | number, left: string | number, top: string | number, attributes: string): string {
  return `<text x="${left}" y="${top}" ${attributes}>${text}</text>`;
}

function drawSeries(positions: readonly Position[], { style }: Series, index: number): string {
  const colour = at(COLOURS, index);
  if (style === "dots")
    return positions.map(([cx, cy]) => `<circle cx="${cx}" cy="${cy}" r="4" fill="${colour}"/>`).join("");
  // Earlier lines are wider, so that lines which coincide all show.
  const stroke = style === "dashes" ? 'stroke-dasharray="5 4"' : `stroke-width="${Math.max(1.5, 7 - 2.75 * index)}"`;
  return `<polyline points="${positions.join(" ")}" fill="none" stroke="${colour}" ${stroke}/>`;
}

function drawLegendEntry(series: Series, index: number): string[] {
  const left = WIDTH - RIGHT + 15;
  const top = TOP + 10 + 22 * index;
  const offsets = series.style === "dots" ? [10] : [0, 20];
  const sample = offsets.map((offset): Position => [`${left + offset}`, `${top}`]);
  return [drawSeries(sample, series, index), label(series.name, left + 28, top + 4, "")];
}

/** Returns an SVG document that plots up to five series, with a legend. */
export function plot(title: string, xAxis: Axis, yAxis: Axis, allSeries: readonly Series[]): string {
  const x = (value: number): string => (LEFT + (value / xAxis.max) * (WIDTH - LEFT - RIGHT)).toFixed(1);
  const y = (value: number): string => (HEIGHT - BOTTOM - (value / yAxis.max) * (HEIGHT - TOP - BOTTOM)).toFixed(1);
  const centred = 'text-anchor="middle"';
  const gridLines = ticksOf(yAxis).map((tick) => {
    const line = `<path d="M${LEFT} ${y(tick)}H${x(xAxis.max)}" stroke="#ddd"/>`;
    return line + label(tick, LEFT - 8, y(tick), 'text-anchor="end" dy="4"');
  });
  const drawnSeries = allSeries.flatMap((series, index) => {
    const positions = series.points.map(([xValue, yValue]): Position => [x(xValue), y(yValue)]);
    return [drawSeries(positions, series, index), ...drawLegendEntry(series, index)];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" width="${WIDTH}" font-family="sans-serif" font-size="13">`,
    `<title>${title}</title><rect width="100%" height="100%" fill="white"/>`,
    label(title, LEFT, 22, 'font-weight="bold"'),
    ...gridLines,
    ...ticksOf(xAxis).map((tick) => label(tick, x(tick), HEIGHT - BOTTOM + 18, centred)),
    label(xAxis.title, x(xAxis.max / 2), HEIGHT - 10, centred),
    label(yAxis.title, `-${y(yAxis.max / 2)}`, 20, `${centred} transform="rotate(-90)"`),
    ...drawnSeries,
    "</svg>\n",
  ].join("\n");
}

/** Returns an axis that is long enough for the values, with a round step and at most eight intervals. */
export function axisFor(title: string, values: readonly number[]): Axis {
  const maxValue = Math.max(...values, 0) || 1;
  const decade = 10 ** Math.floor(Math.log10(maxValue / 8));
  const step = decade * ([1, 2, 5].find((factor) => maxValue / (decade * factor) <= 8) ?? 10);
  return { title, step, max: step * Math.ceil(maxValue / step) };
}
