import { z } from "zod";
import { symbolBits } from "../../coding/codes.js";
import { InputError, quote } from "../../util/errors.js";
import { flag, formatVersion, integer, oneOf, parsed } from "../../util/schema.js";
import { parseBytes, parseDuration, parseRate } from "../../util/units.js";

export const TARGET_STAGES = { bmv2: 128, tofino: 12, tofino2: 20 } as const;
export const MAX_SRAM_PER_STAGE = 1e9;
export const MAX_ACTIONS_PER_STAGE = 65_536;
export const MAX_PARSABLE_BYTES = 65_536;
export const MAX_MTU = 9216;
export const MAX_SENDERS = 64;

function amount(parse: (value: unknown) => number, min: string, max: string): (value: unknown) => number {
  return (value) => {
    const result = parse(value);
    if (result >= parse(min) && result <= parse(max)) return result;
    throw new InputError(`expected an amount from ${min} to ${max}, not ${quote(value)}`);
  };
}

const bytes = (min: number, max: number): z.ZodType<number> => parsed(amount(parseBytes, `${min}B`, `${max}B`));
const pin = parsed((value): number | "auto" =>
  value === "auto" ? value : amount(parseBytes, "0B", `${MAX_PARSABLE_BYTES}B`)(value),
);
const described = <T>(schema: z.ZodType<T>, description: string): z.ZodType<T> => schema.meta({ description });

const sections = {
  budget: z.strictObject({
    stages: described(integer(1, TARGET_STAGES.bmv2), "Pipeline stages given to NetEC."),
    sramPerStage: described(
      parsed(amount(parseBytes, "1B", `${MAX_SRAM_PER_STAGE / 1e9}GB`)),
      "SRAM given to NetEC in each stage, such as 1MB.",
    ),
    actionsPerStage: described(integer(0, MAX_ACTIONS_PER_STAGE), "Actions in each stage."),
    vliwWidth: described(integer(1, 1024), "Symbols that one action works on at once."),
    parsableBytes: described(bytes(1, MAX_PARSABLE_BYTES), "A pass works on fewer payload bytes than this."),
  }),
  coding: z.strictObject({
    symbolBits: described(symbolBits, "8 for GF(2^8), 16 for GF(2^16)."),
    multiply: described(
      oneOf(["auto", "table", "bitmatrix", "both", "sender"]),
      "Where and how symbols are multiplied.",
    ),
    maxSenders: described(integer(1, MAX_SENDERS), "The most survivors that one repair reads."),
    tableBytes: described(pin, "Bytes a pass multiplied by log/exp tables, or auto."),
    bitmatrixBytes: described(pin, "Bytes a pass multiplied by bitmatrix, or auto."),
  }),
  packet: z.strictObject({
    mtu: described(bytes(68, MAX_MTU), "The largest IP packet."),
    recirculations: described(integer(0, 3), "Extra passes through the pipeline for each data packet."),
  }),
  workload: z.strictObject({
    tasks: described(integer(0, 1_000_000), "Repairs that run at once; 0 for a program that only mirrors."),
    rate: described(parsed(parseRate), "The rate of one repair, such as 1GB/s."),
    rtt: described(parsed(amount(parseDuration, "1ns", "60s")), "Round-trip time between hosts, such as 250us."),
  }),
  features: z.strictObject({
    tcpProxy: described(flag, "Whether repairs can also run over TCP."),
    mirrorPipelines: described(integer(0, 65_536), "Mirrored writes that run at once."),
  }),
};

const target = described(oneOf(["bmv2", "tofino", "tofino2"]), "The switch that the program is for.");

export const SECTIONS = Object.keys(sections) as (keyof typeof sections)[];

/** Every setting, as after `extends` and `--set`. */
export type Profile = { target: z.output<typeof target> } & {
  [Section in keyof typeof sections]: z.output<(typeof sections)[Section]>;
};

/** One file or `--set`: any of the settings. A section may be left empty. */
export const profileLayer = z.strictObject({
  $schema: z.string().optional(),
  version: described(formatVersion(1), "The version of this format.").optional(),
  extends: described(
    z.string().min(1),
    "A built-in profile, or a path from this file. The default is bmv2.",
  ).optional(),
  target: target.optional(),
  budget: sections.budget.partial().nullish(),
  coding: sections.coding.partial().nullish(),
  packet: sections.packet.partial().nullish(),
  workload: sections.workload.partial().nullish(),
  features: sections.features.partial().nullish(),
});

export type ProfileLayer = z.output<typeof profileLayer>;

export function profileJsonSchema(): object {
  return { title: "netec profile", ...z.toJSONSchema(profileLayer, { io: "input", target: "draft-7" }) };
}
