import { formatRate } from "../../../util/units.js";
import { describeStream, headingOf, sendersBelow, type TreeNode, type TreeReport } from "./report.js";

const ROW_HEIGHT = 38;
const COLUMN_WIDTH = 300;
const BOX_WIDTH = 150;
const BOX_HEIGHT = 26;
const MARGIN = 16;
const HEADING_HEIGHT = 64;
const COLOURS = { sender: "#e8f1f8", switch: "#fdeadd", receiver: "#e3f4ee" } as const;
const MAX_LABEL_CHARACTERS = 22;

const escapeXml = (text: string): string =>
  text.replace(/[<>&"\p{Cc}]/gu, (character) => (character < " " ? " " : `&#${character.charCodeAt(0)};`));
const depthOf = ({ below }: TreeNode): number => 1 + Math.max(0, ...below.map(depthOf));

/** Draws the report as an SVG document, with one row per survivor and the receiver on the right. */
export function drawRepairTree(report: TreeReport): string {
  const { tree, rate, host, saved, links } = report;
  const receiverColumn = depthOf(tree) + 1;
  const lines: string[] = [];
  const boxes: string[] = [];
  const xOf = (column: number): number => MARGIN + column * COLUMN_WIDTH;
  const yOf = (row: number): number => HEADING_HEIGHT + (row + 0.5) * ROW_HEIGHT;
  const drawBox = (column: number, row: number, kind: keyof typeof COLOURS, name: string): void => {
    const shown = name.length > MAX_LABEL_CHARACTERS ? `${name.slice(0, MAX_LABEL_CHARACTERS - 1)}…` : name;
    const x = xOf(column);
    const y = yOf(row);
    const cornerRadius = kind === "switch" ? 13 : 3;
    const bounds = `x="${x}" y="${y - BOX_HEIGHT / 2}" width="${BOX_WIDTH}" height="${BOX_HEIGHT}"`;
    const rectangle = `<rect ${bounds} rx="${cornerRadius}" fill="${COLOURS[kind]}" stroke="#555"/>`;
    const label = `<text x="${x + BOX_WIDTH / 2}" y="${y + 4}" text-anchor="middle">${escapeXml(shown)}</text>`;
    boxes.push(`<g><title>${escapeXml(name)}</title>${rectangle}${label}</g>`);
  };
  const drawEdge = (column: number, row: number, toRow: number, label: string): void => {
    const from = xOf(column) + BOX_WIDTH;
    const to = xOf(column + 1);
    lines.push(
      `<path d="M${from} ${yOf(row)}H${to - 16}V${yOf(toRow)}H${to}" fill="none" stroke="#777"/>`,
      `<text x="${from + 5}" y="${yOf(row) - 5}" font-size="11" fill="#555">${escapeXml(label)}</text>`,
    );
  };
  /**
   * Draws a subtree whose survivors begin at `firstRow`, and returns the row of its switch, which is in their middle.
   */
  const drawNode = (node: TreeNode, column: number, firstRow: number, toRow?: number): number => {
    const row = firstRow + (sendersBelow(node) - 1) / 2;
    drawBox(column, row, "switch", node.switch);
    drawEdge(column, row, toRow ?? row, describeStream(node));
    let nextRow = firstRow;
    for (const sender of node.senders) {
      drawBox(column - 1, nextRow, "sender", `shard ${sender.shard} on ${sender.host}`);
      drawEdge(column - 1, nextRow++, row, describeStream(sender));
    }
    for (const below of node.below) {
      drawNode(below, column - 1, nextRow, row);
      nextRow += sendersBelow(below);
    }
    return row;
  };
  const rootRow = drawNode(tree, receiverColumn - 1, 0);
  drawBox(receiverColumn, rootRow, "receiver", report.receiver);

  const speed = rate && host.rate ? `${formatRate(rate)} against ${formatRate(host.rate)}, and ` : "";
  const width = xOf(receiverColumn) + BOX_WIDTH + MARGIN;
  const height = HEADING_HEIGHT + sendersBelow(tree) * ROW_HEIGHT + MARGIN;
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${width}" height="${height}" viewBox="0 0 ${width} ${height}" font-family="sans-serif" font-size="13">`,
    `<rect width="100%" height="100%" fill="white"/>`,
    `<text x="${MARGIN}" y="26" font-size="16" font-weight="bold">${escapeXml(headingOf(report))}</text>`,
    `<text x="${MARGIN}" y="46">${speed}${links} links against ${host.links} for host decoding: ${Math.round(100 * saved)}% less traffic</text>`,
    ...lines,
    ...boxes,
    "</svg>",
  ].join("\n");
}
