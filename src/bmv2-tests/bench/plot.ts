/** Line plots as SVG, for the manual. */
import { at, range } from "../../core/arrays.js";

const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [640, 340, 60, 150, 40, 50];
const COLOURS = ["#0072b2", "#d55e00", "#009e73", "#666666"];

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
  const ticks = ({ most, step }: Axis): number[] => range(Math.floor(most / step) + 1).map((tick) => tick * step);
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
