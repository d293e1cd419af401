/** A repair's tree as SVG, with the receiver on the right. */
import { formatRate } from "../../../util/units.js";
import { describeWay, headingOf, sendersBelow, type TreeNode, type TreeReport } from "./report.js";

const [ROW, COLUMN, BOX_WIDTH, BOX_HEIGHT, MARGIN, TOP] = [38, 300, 150, 26, 16, 64];
const COLOURS = { sender: "#e8f1f8", switch: "#fdeadd", receiver: "#e3f4ee" } as const;
const MOST_CHARACTERS = 22;

const escaped = (text: string): string =>
  text.replace(/[<>&"\p{Cc}]/gu, (character) => (character < " " ? " " : `&#${character.charCodeAt(0)};`));
const depthOf = ({ below }: TreeNode): number => 1 + Math.max(0, ...below.map(depthOf));

export function drawRepairTree(report: TreeReport): string {
  const { tree, rate, host, saved, links } = report;
  const last = depthOf(tree) + 1;
  const [lines, boxes]: [string[], string[]] = [[], []];
  const xOf = (column: number): number => MARGIN + column * COLUMN;
  const yOf = (row: number): number => TOP + (row + 0.5) * ROW;
  const box = (column: number, row: number, kind: keyof typeof COLOURS, name: string): void => {
    const shown = name.length > MOST_CHARACTERS ? `${name.slice(0, MOST_CHARACTERS - 1)}…` : name;
    boxes.push(
      `<g><title>${escaped(name)}</title><rect x="${xOf(column)}" y="${yOf(row) - BOX_HEIGHT / 2}" width="${BOX_WIDTH}" height="${BOX_HEIGHT}" rx="${kind === "switch" ? 13 : 3}" fill="${COLOURS[kind]}" stroke="#555"/>` +
        `<text x="${xOf(column) + BOX_WIDTH / 2}" y="${yOf(row) + 4}" text-anchor="middle">${escaped(shown)}</text></g>`,
    );
  };
  const join = (column: number, row: number, toRow: number, label: string): void => {
    const [from, to] = [xOf(column) + BOX_WIDTH, xOf(column + 1)];
    lines.push(
      `<path d="M${from} ${yOf(row)}H${to - 16}V${yOf(toRow)}H${to}" fill="none" stroke="#777"/>`,
      `<text x="${from + 5}" y="${yOf(row) - 5}" font-size="11" fill="#555">${escaped(label)}</text>`,
    );
  };
  /** A switch stands in the middle of the rows of its senders, which begin at `first`. */
  const draw = (node: TreeNode, column: number, first: number, toRow?: number): number => {
    const row = first + (sendersBelow(node) - 1) / 2;
    box(column, row, "switch", node.switch);
    join(column, row, toRow ?? row, describeWay(node));
    let next = first;
    for (const sender of node.senders) {
      box(column - 1, next, "sender", `shard ${sender.shard} on ${sender.host}`);
      join(column - 1, next++, row, describeWay(sender));
    }
    for (const below of node.below) {
      draw(below, column - 1, next, row);
      next += sendersBelow(below);
    }
    return row;
  };
  box(last, draw(tree, last - 1, 0), "receiver", report.receiver);

  const speed = rate && host.rate ? `${formatRate(rate)} against ${formatRate(host.rate)}, and ` : "";
  const [width, height] = [xOf(last) + BOX_WIDTH + MARGIN, TOP + sendersBelow(tree) * ROW + MARGIN];
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="13">`,
    `<rect width="100%" height="100%" fill="white"/>`,
    `<text x="${MARGIN}" y="26" font-size="16" font-weight="bold">${escaped(headingOf(report))}</text>`,
    `<text x="${MARGIN}" y="46">${speed}${links} links against ${host.links} for host decoding: ${Math.round(100 * saved)}% less traffic</text>`,
    ...lines,
    ...boxes,
    "</svg>",
  ].join("\n");
}
