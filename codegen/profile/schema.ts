/** The settings of a profile, with their ranges. Editors show the descriptions, through `profile.schema.json`. */

import { z } from "zod";
import { symbolBitsSchema } from "../../coding/codes.js";
import { InputError, quote } from "../../util/errors.js";
import { flag, formatVersion, integer, oneOf, parsed } from "../../util/schema.js";
import { parseBytes, parseDuration, parseRate } from "../../util/units.js";

/** The max pipeline stages of each target. BMv2 has no real stages, so its number only bounds the setting. */
export const TARGET_STAGES = { bmv2: 128, tofino: 12, tofino2: 20 } as const;
export const MAX_SRAM_PER_STAGE = 1e9;
export const MAX_ACTIONS_PER_STAGE = 65_536;
export const MAX_PARSABLE_BYTES = 65_536;
export const MAX_MTU = 9216;
export const MAX_SENDERS = 64;

/** Wraps the parser of a quantity with a unit, so that it also checks the range. */
function inRange(parse: (value: unknown) => number, min: string, max: string): (value: unknown) => number {
  return (value) => {
    const result = parse(value);
    if (result >= parse(min) && result <= parse(max)) return result;
    throw new InputError(`expected an amount from ${min} to ${max}, not ${quote(value)}`);
  };
}

const bytes = (min: number, max: number): z.ZodType<number> => parsed(inRange(parseBytes, `${min}B`, `${max}B`));
const bytesOrAuto = parsed((value): number | "auto" =>
  value === "auto" ? value : inRange(parseBytes, "0B", `${MAX_PARSABLE_BYTES}B`)(value),
);
const described = <T>(schema: z.ZodType<T>, description: string): z.ZodType<T> => schema.meta({ description });

const sections = {
  budget: z.strictObject({
    stages: described(integer(1, TARGET_STAGES.bmv2), "The number of pipeline stages that NetEC may use."),
    sramPerStage: described(
      parsed(inRange(parseBytes, "1B", `${MAX_SRAM_PER_STAGE / 1e9}GB`)),
      "The SRAM that NetEC may use per stage, such as 1MB.",
    ),
    actionsPerStage: described(
      integer(0, MAX_ACTIONS_PER_STAGE),
      "The actions available per stage, which limit bitmatrix multiplication. Ignored for a Tofino.",
    ),
    vliwWidth: described(
      integer(1, 1024),
      "The number of symbols that one VLIW action processes in parallel. Ignored for a Tofino.",
    ),
    parsableBytes: described(
      bytes(1, MAX_PARSABLE_BYTES),
      "The parser's limit in bytes. The payload per pass must be smaller than this.",
    ),
  }),
  coding: z.strictObject({
    symbolBits: described(symbolBitsSchema, "The erasure code's symbol width: 8 for GF(2^8), or 16 for GF(2^16)."),
    multiply: described(
      oneOf(["auto", "table", "bitmatrix", "both", "sender"]),
      "How symbols are multiplied by their coefficients: in the switch by log/exp tables (table), by bit matrix " +
        "(bitmatrix), by both side by side (both) or by whichever gives the largest payload (auto); or on the hosts, " +
        "so that the switch only adds (sender).",
    ),
    maxSenders: described(
      integer(1, MAX_SENDERS),
      "The max number of surviving shards that one repair reads; k for a Reed-Solomon code.",
    ),
    tableBytes: described(
      bytesOrAuto,
      "Payload bytes per pass to multiply by log/exp tables, or auto to let netec choose.",
    ),
    bitmatrixBytes: described(
      bytesOrAuto,
      "Payload bytes per pass to multiply by bitmatrix, or auto to let netec choose.",
    ),
  }),
  packet: z.strictObject({
    mtu: described(bytes(68, MAX_MTU), "The max size of an IP packet, in bytes."),
    recirculations: described(
      integer(0, 3),
      "Extra passes through the pipeline per data packet. Each lets a packet carry one more pass of payload.",
    ),
  }),
  workload: z.strictObject({
    tasks: described(
      integer(0, 1_000_000),
      "The number of repairs that the switch can run concurrently; 0 for a program that only mirrors writes.",
    ),
    rate: described(
      parsed(parseRate),
      "The target throughput per repair, such as 1GB/s. Each repair's buffer in the switch is 2 x rate x rtt.",
    ),
    rtt: described(parsed(inRange(parseDuration, "1ns", "60s")), "The round-trip time between hosts, such as 250us."),
  }),
  features: z.strictObject({
    tcpProxy: described(
      flag,
      "Whether to include the TCP proxy, so that repairs can run over TCP as well as UDP. BMv2 only.",
    ),
    mirrorPipelines: described(
      integer(0, 65_536),
      "The number of replicated writes that the switch can mirror concurrently; 0 leaves mirroring out.",
    ),
  }),
};

const target = described(oneOf(["bmv2", "tofino", "tofino2"]), "The switch to generate the program for.");

/** The top-level keys that group settings. */
export const SECTIONS = Object.keys(sections) as (keyof typeof sections)[];

/** A switch's resource budget and the workload for it, with every setting resolved after `extends` and `--set`. */
export type Profile = { target: z.output<typeof target> } & {
  [Section in keyof typeof sections]: z.output<(typeof sections)[Section]>;
};

/**
 * The schema of one layer, which is a file or the `--set` values. Every setting is optional, and a section may be
 * empty.
 */
export const profileLayer = z.strictObject({
  $schema: z.string().optional(),
  version: described(formatVersion(1), "The version of this format.").optional(),
  extends: described(
    z.string().min(1),
    "The profile to inherit settings from: a built-in name, or a path relative to this file. The default is bmv2.",
  ).optional(),
  target: target.optional(),
  budget: sections.budget.partial().nullish(),
  coding: sections.coding.partial().nullish(),
  packet: sections.packet.partial().nullish(),
  workload: sections.workload.partial().nullish(),
  features: sections.features.partial().nullish(),
});

export type ProfileLayer = z.output<typeof profileLayer>;

/** Returns the JSON Schema of a profile file, which the build publishes as `profile.schema.json`. */
export function profileJsonSchema(): object {
  return { title: "netec profile", ...z.toJSONSchema(profileLayer, { io: "input", target: "draft-7" }) };
}
