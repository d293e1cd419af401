/** The programs that simulated schedules run on. */
import { range } from "../../util/arrays.js";
import { pick, type Random } from "../../util/random.js";

/** Profiles with few bytes per pass, so that schedules are quick. `simulate` limits each to two task IDs. */
const PROFILES = range(4).flatMap((recirculations) =>
  [
    ["coding.multiply=both", "coding.tableBytes=2", "coding.bitmatrixBytes=3"],
    ["coding.multiply=table", "coding.tableBytes=4"],
    ["coding.multiply=bitmatrix", "coding.bitmatrixBytes=6", "coding.symbolBits=16"],
    ["coding.multiply=sender", "budget.parsableBytes=5"],
  ].map((settings) => [...settings, `packet.recirculations=${recirculations}`]),
);
/** 16-bit tables are used only now and then, because loading them takes longer than a schedule does. */
const RARE_PROFILE = [
  "coding.multiply=both",
  "coding.symbolBits=16",
  "coding.tableBytes=2",
  "coding.bitmatrixBytes=2",
  "packet.recirculations=1",
];
const RARE_CHANCE = 0.01;

const TOFINO = ["target=tofino", "budget.stages=12"];
const TOFINO_2 = ["target=tofino2", "budget.stages=20"];
/** With large packets, it takes a longer RTT to give each task the eight slots that a schedule may ask for. */
const ROOM_FOR_LARGE_PACKETS = ["workload.rate=1Gbit/s", "workload.rtt=100us"];

/** The profiles for the TNA templates, whose lanes are whole words. Their hosts are spread over three pipes. */
const TNA_PROFILES = range(4).flatMap((recirculations) =>
  [
    ["coding.multiply=both", "coding.tableBytes=4", "coding.bitmatrixBytes=4"],
    ["coding.multiply=table", "coding.tableBytes=4"],
    ["coding.multiply=bitmatrix", "coding.bitmatrixBytes=4", "coding.symbolBits=16"],
    ["coding.multiply=sender", "budget.parsableBytes=9"],
    // Six stages have few stateful ALUs, so with recirculation each of them adds a pair of words.
    ["coding.multiply=sender", "budget.stages=6", ...ROOM_FOR_LARGE_PACKETS],
  ].map((settings) => [
    ...(recirculations % 2 ? TOFINO : TOFINO_2),
    ...settings,
    `packet.recirculations=${recirculations}`,
  ]),
);

const FULL_SIZE_TNA_PROFILES = [TOFINO, TOFINO_2].flatMap((chip) =>
  ["auto", "sender"].map((multiply) => [
    ...chip,
    `coding.multiply=${multiply}`,
    "packet.recirculations=3",
    ...ROOM_FOR_LARGE_PACKETS,
  ]),
);

/** What a schedule can run on. `trees` is v1model on three or four switches, in two or three levels. */
export const KINDS = ["v1model", "tna", "tna-full-size", "trees"] as const;
export type Kind = (typeof KINDS)[number];

/** Returns the settings of the program for one schedule. */
export function pickProfile(random: Random, kind: Kind): readonly string[] {
  if (kind === "tna") return pick(random, TNA_PROFILES);
  if (kind === "tna-full-size") return pick(random, FULL_SIZE_TNA_PROFILES);
  return random() < RARE_CHANCE ? RARE_PROFILE : pick(random, PROFILES);
}
