import { z } from "zod";
import { symbolBitsSchema } from "../coding/codes.js";
import { SERVICE_PORT, WIRE_VERSION } from "../protocol/wire.js";
import { check, formatVersion, integer } from "../util/schema.js";
import { readDocument } from "../util/user-file.js";
import { eventsOf } from "./emit/events.js";
import { MIRROR_MODES } from "./sizing/mirroring.js";
import type { SizingPlan } from "./sizing/plan.js";
import { CPU_PORT, FIRST_TASK_GROUP, FLOOD_GROUP } from "./sizing/tables.js";
import { chipOf } from "./tofino/chips.js";
import { bitmatrixTables } from "./tofino/multipliers.js";

/** On BMv2 the controller loads the log and exp tables by packet-out, with this many entries of each per packet. */
export const TABLE_BLOCK_ENTRIES = 32;

const count = integer(0, 2 ** 32 - 1);

const manifestSchema = z.object({
  version: formatVersion(1),
  target: z.string(),
  wireVersion: formatVersion(WIRE_VERSION),
  symbolBits: symbolBitsSchema,
  /** Payload bytes per pass that the switch multiplies by log/exp tables. */
  tableBytes: count,
  /** Payload bytes per pass that the switch multiplies by bitmatrix. */
  bitmatrixBytes: count,
  /** Payload bytes per pass that the senders multiply, and the switch only adds. */
  xorBytes: count,
  passes: count,
  payloadBytes: count,
  mtu: count,
  maxSenders: count,
  tasks: count,
  /** The size of the pool from which every task's ring of slots is allocated. */
  slots: count,
  slotsPerTask: count,
  servicePort: count,
  cpuPort: count,
  floodGroup: count,
  firstTaskGroup: count,
  tableBlockEntries: count,
  /** The names of the cells of the `events` counter, in index order. */
  events: z.array(z.string()).readonly(),
  mirror: z
    .object({
      pipelines: count,
      modes: z.array(z.enum(MIRROR_MODES)).readonly(),
      firstGroup: count,
      /** Whether the program has the counter `mirror_hops` and the action `drain_data`, which withdrawal needs. */
      withdraws: z.boolean().optional(),
    })
    .optional(),
  /** Whether the program can send its sums on to a parent switch in an aggregation tree. */
  relays: z.boolean().optional(),
  tcpProxy: z.boolean().optional(),
  tofino: z
    .object({
      recirculationPort: count,
      frontPorts: z.tuple([count, count]).readonly(),
      /** The number of `log_N` and `exp_N` pairs, which is one per symbol that is multiplied by table. */
      lookupPairs: count,
      /** The further passes that the packet which finishes a sum makes to read it out. Absent means none. */
      readPasses: count.optional(),
      bitmatrixTables: z
        .array(z.object({ table: z.string(), action: z.string(), diagonals: z.array(z.int()).readonly() }))
        .readonly(),
    })
    .optional(),
});

/** The contents of `manifest.json`: every size and constant that a control plane or a host needs to use a program. */
export type Manifest = z.output<typeof manifestSchema>;

/** Returns the manifest of the program that a plan generates. */
export function manifestOf(plan: SizingPlan): Manifest {
  const { target, coding, packet } = plan.profile;
  const chip = chipOf(target);
  return {
    version: 1,
    target,
    wireVersion: WIRE_VERSION,
    symbolBits: coding.symbolBits,
    tableBytes: plan.tableBytes,
    bitmatrixBytes: plan.bitmatrixBytes,
    xorBytes: plan.xorBytes,
    passes: plan.passes,
    payloadBytes: plan.payloadBytes,
    mtu: packet.mtu,
    maxSenders: coding.maxSenders,
    tasks: plan.tasks,
    slots: plan.tasks * plan.slotsPerTask,
    slotsPerTask: plan.slotsPerTask,
    servicePort: SERVICE_PORT,
    cpuPort: CPU_PORT,
    floodGroup: FLOOD_GROUP,
    firstTaskGroup: FIRST_TASK_GROUP,
    tableBlockEntries: TABLE_BLOCK_ENTRIES,
    events: Object.keys(eventsOf(plan.profile)),
    ...(!chip && plan.tasks > 0 && { relays: true }),
    ...(plan.mirror && {
      mirror: {
        pipelines: plan.mirror.pipelines,
        modes: plan.mirror.modes,
        firstGroup: FIRST_TASK_GROUP + plan.tasks,
        ...(plan.mirror.modes.includes("stock") && { withdraws: true }),
      },
    }),
    ...(plan.profile.features.tcpProxy && { tcpProxy: true }),
    ...(chip && {
      tofino: {
        recirculationPort: chip.recirculationPort,
        frontPorts: chip.frontPorts,
        lookupPairs: (8 * plan.tableBytes) / coding.symbolBits,
        readPasses: plan.readPasses,
        bitmatrixTables: plan.bitmatrixBytes > 0 ? bitmatrixTables(chip, coding.symbolBits) : [],
      },
    }),
  };
}

/** Reads and validates a `manifest.json`. */
export function readManifest(path: string): Manifest {
  return check(manifestSchema, readDocument(path), path);
}
