/** Computes the values that the templates refer to, so that the templates hold P4 and no arithmetic. */

import * as wire from "../../protocol/wire.js";
import { range } from "../../util/arrays.js";
import { manifestOf, TABLE_BLOCK_ENTRIES } from "../manifest.js";
import { describeSplit } from "../report/text.js";
import { HOPS_PER_PIPELINE, TAG_BITS } from "../sizing/mirroring.js";
import type { SizingPlan } from "../sizing/plan.js";
import { proxyView } from "../sizing/proxy.js";
import { describeTables, senderBitmapBits } from "../sizing/tables.js";
import { eventsOf } from "./events.js";

/** BMv2's cost is per operation and not per bit, so lanes are as wide as p4c allows a field to be. */
const WIDE_LANE_BYTES = 256;
/** Looking up one symbol rewrites its whole lane, so lanes that are multiplied by table are narrower. */
const TABLE_LANE_BYTES = 32;

/** A TCP header has 5 words, and up to 10 more of options. */
const TCP_WORDS = 5;
const OPTION_WORDS = 10;

/** A lane is a header field of payload that is multiplied and summed as a unit. */
interface Lane {
  readonly name: string;
  readonly bits: number;
}

/** Divides `bytes` of payload into the fewest lanes, as evenly as possible, so that there are at most two widths. */
function cutIntoLanes(prefix: string, bytes: number, maxLaneBytes: number, symbolBits: number): Lane[] {
  const count = Math.ceil(bytes / maxLaneBytes);
  const symbols = (bytes * 8) / symbolBits;
  return range(count).map((index) => ({
    name: `${prefix}_${index}`,
    bits: symbolBits * (Math.floor(symbols / count) + (index < symbols % count ? 1 : 0)),
  }));
}

const widthsOf = (lanes: readonly Lane[]): number[] => [...new Set(lanes.map((lane) => lane.bits))];

/** Returns the P4 bit slice of each symbol in a lane, most significant first. */
function symbolSlices(lane: Lane, symbolBits: number): { high: number; low: number }[] {
  return range(lane.bits / symbolBits).map((index) => {
    const high = lane.bits - 1 - index * symbolBits;
    return { high, low: high - symbolBits + 1 };
  });
}

/** Returns the Handlebars context that all templates share. The TNA templates get more from `tofino/view.ts`. */
export function templateView(plan: SizingPlan): Record<string, unknown> {
  const { symbolBits } = plan.profile.coding;
  const manifest = manifestOf(plan);
  const isV1model = !manifest.tofino;
  const tableLanes = cutIntoLanes("table", plan.tableBytes, TABLE_LANE_BYTES, symbolBits);
  const bitmatrixLanes = cutIntoLanes("bitmatrix", plan.bitmatrixBytes, WIDE_LANE_BYTES, symbolBits);
  const lanes = [
    ...tableLanes,
    ...bitmatrixLanes,
    ...cutIntoLanes("scaled", plan.xorBytes, WIDE_LANE_BYTES, symbolBits),
  ];
  const lowBit = "1".padStart(symbolBits / 4, "0");
  const repairs = plan.tasks > 0;
  const stock = plan.mirror?.modes.includes("stock") ?? false;
  const proxy = plan.profile.features.tcpProxy;
  const options = range(OPTION_WORDS).map((word) => ({
    name: `option_${word}`,
    next: `option_${word + 1}`,
    words: TCP_WORDS + word + 1,
  }));
  // Every event keeps its index in every program, but p4c warns about unused constants, so only the events that can
  // occur are declared. Those not listed here occur in any program that repairs.
  const canOccur: Record<string, boolean> = {
    FORWARDED: true,
    UNROUTABLE: true,
    MALFORMED: true,
    MIRRORED: true,
    ANSWERED: stock,
    WITHHELD: stock,
    CLAMPED: stock,
    RECIRCULATED: plan.passes > 1 || !isV1model,
    TABLE_ACCESS: plan.tableBytes > 0 && isV1model,
  };
  return {
    ...manifest,
    wire,
    isV1model,
    repairs,
    stock,
    tagBits: TAG_BITS,
    hops: HOPS_PER_PIPELINE * (plan.mirror?.pipelines ?? 0),
    options,
    proxy,
    parsesTcp: proxy || plan.mirror !== undefined,
    followsTcp: proxy || stock,
    ...(proxy && proxyView(plan.payloadBytes, senderBitmapBits(plan.profile))),
    // Up to four SACK blocks, of two words each, follow the option's first word.
    sackEdges: options.slice(1, 9),
    split: describeSplit(plan),
    senderBitmapBits: senderBitmapBits(plan.profile),
    stampBits: wire.EPOCH_BITS + wire.SEQ_BITS,
    cells: manifest.slots * plan.passes,
    dataBytes: wire.DATA_HEADER_BYTES + plan.payloadBytes,
    recirculates: plan.passes > 1,
    multiplies: isV1model ? plan.xorBytes === 0 : plan.tableBytes > 0,
    chunks: range(plan.passes).map((index) => ({ name: `chunk_${index}`, next: `chunk_${index + 1}` })),
    lanes,
    laneWidths: widthsOf(lanes),
    bitmatrixLanes,
    bitmatrixWidths: widthsOf(bitmatrixLanes).map((bits) => ({ bits, lowBits: lowBit.repeat(bits / symbolBits) })),
    columns: range(symbolBits),
    tableLanes: tableLanes.map((lane) => ({ ...lane, symbols: symbolSlices(lane, symbolBits) })),
    fieldSize: 2 ** symbolBits,
    tableBlocks: 2 ** symbolBits / TABLE_BLOCK_ENTRIES,
    blockEntries: range(TABLE_BLOCK_ENTRIES),
    events: Object.entries(eventsOf(plan.profile))
      .map(([name, doc], index) => ({ name: name.toUpperCase(), doc, index }))
      .filter(({ name }) => canOccur[name] ?? repairs),
    eventCount: manifest.events.length,
    tableSizes: describeTables(plan.profile, { ...plan, bitmatrixBytes: 0 }).map(({ name, size }) => ({
      name: name.toUpperCase(),
      size,
    })),
  };
}
