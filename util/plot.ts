/** Line plots as SVG. Titles and names go in as they are, so none may come from a user. */
import { at, range } from "./arrays.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [660, 340, 60, 170, 40, 50];
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#666666", "#000000"];

export interface Series {
  readonly name: string;
  readonly points: readonly (readonly [x: number, y: number])[];
  readonly style: "line" | "dashes" | "dots";
}

export interface Axis {
  readonly title: string;
  readonly most: number;
  readonly step: number;
}

export function plot(title: string, xAxis: Axis, yAxis: Axis, series: readonly Series[]): string {
  const x = (value: number): string => (LEFT + (value / xAxis.most) * (WIDTH - LEFT - RIGHT)).toFixed(1);
  const y = (value: number): string => (HEIGHT - BOTTOM - (value / yAxis.most) * (HEIGHT - TOP - BOTTOM)).toFixed(1);
  const ticks = ({ most, step }: Axis): number[] =>
    range(Math.floor(most / step + 1e-9) + 1).map((tick) => Number((tick * step).toPrecision(12)));
  const label = (text: string | number, left: string | number, top: string | number, more: string): string =>
    `<text x="${left}" y="${top}" ${more}>${text}</text>`;
  const draw = (places: readonly (readonly [string, string])[], { style }: Series, index: number): string => {
    const colour = at(COLOURS, index);
    if (style === "dots")
      return places.map(([cx, cy]) => `<circle cx="${cx}" cy="${cy}" r="4" fill="${colour}"/>`).join("");
    // Earlier lines are wider, so that lines which coincide all show.
    const pen = style === "dashes" ? 'stroke-dasharray="5 4"' : `stroke-width="${Math.max(1.5, 7 - 2.75 * index)}"`;
    return `<polyline points="${places.join(" ")}" fill="none" stroke="${colour}" ${pen}/>`;
  };
  const middle = 'text-anchor="middle"';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 ${WIDTH} ${HEIGHT}" width="${WIDTH}" font-family="sans-serif" font-size="13">`,
    `<title>${title}</title><rect width="100%" height="100%" fill="white"/>`,
    label(title, LEFT, 22, 'font-weight="bold"'),
    ...ticks(yAxis).map(
      (tick) =>
        `<path d="M${LEFT} ${y(tick)}H${x(xAxis.most)}" stroke="#ddd"/>${label(tick, LEFT - 8, y(tick), 'text-anchor="end" dy="4"')}`,
    ),
    ...ticks(xAxis).map((tick) => label(tick, x(tick), HEIGHT - BOTTOM + 18, middle)),
    label(xAxis.title, x(xAxis.most / 2), HEIGHT - 10, middle),
    label(yAxis.title, `-${y(yAxis.most / 2)}`, 20, `${middle} transform="rotate(-90)"`),
    ...series.flatMap((one, index) => {
      const [left, top] = [WIDTH - RIGHT + 15, TOP + 10 + 22 * index];
      const key = (one.style === "dots" ? [10] : [0, 20]).map((step) => [`${left + step}`, `${top}`] as const);
      return [
        draw(
          one.points.map(([a, b]) => [x(a), y(b)]),
          one,
          index,
        ),
        draw(key, one, index),
        label(one.name, left + 28, top + 4, ""),
      ];
    }),
    "</svg>\n",
  ].join("\n");
}

/** An axis from 0 that holds the values, with a round step. */
export function axisFor(title: string, values: readonly number[]): Axis {
  const greatest = Math.max(...values, 0) || 1;
  const decade = 10 ** Math.floor(Math.log10(greatest / 8));
  const step = decade * ([1, 2, 5].find((factor) => greatest / (decade * factor) <= 8) ?? 10);
  return { title, step, most: step * Math.ceil(greatest / step) };
}
