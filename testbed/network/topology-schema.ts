/**
 * The schema of a topology file: a network (controlplane/fabric/network-schema.ts) with no addresses or port numbers,
 * since the testbed fills those in. It adds the faults to emulate, and the hosts' roles in the demos.
 */
import { z } from "zod";
import {
  linkSchema,
  nameOnlySchema,
  nameSchema,
  networkSchema,
  rateSchema,
} from "../../controlplane/fabric/network-schema.js";
import { parseBlockBytes } from "../../protocol/chain-stream.js";
import { optional, parsed, text } from "../../util/schema.js";
import { parseProbability } from "../../util/units.js";
import { MAX_HOSTS, MAX_SWITCHES, MAX_TRUNKS } from "./layout.js";

const fractionSchema = optional(parsed(parseProbability));

export const topologySchema = networkSchema({
  switch: nameOnlySchema,
  host: nameOnlySchema,
  link: linkSchema(nameOnlySchema).extend({ loss: fractionSchema }),
  maxSwitches: MAX_SWITCHES,
  minHosts: 2,
  maxHosts: MAX_HOSTS,
  maxLinks: MAX_HOSTS + MAX_TRUNKS,
}).extend({
  linkRate: rateSchema,
  crossRackShare: fractionSchema,
  forwardOnly: optional(z.array(nameSchema)),
  repair: optional(
    z.strictObject({
      receiver: nameSchema,
      survivors: z.array(nameSchema).min(1),
      code: optional(text(String)),
    }),
  ),
  write: optional(
    z.strictObject({
      client: nameSchema,
      replicas: z.array(nameSchema).min(1),
      blockSize: optional(parsed(parseBlockBytes)),
    }),
  ),
});

/** A topology file that has passed its schema. */
export type ParsedTopology = z.output<typeof topologySchema>;

/** A link as a topology file spells it. */
export interface LinkDocument {
  readonly from: string;
  readonly to: string;
  readonly rate?: string;
  readonly returnRate?: string;
  readonly loss?: string | number;
}

/** The contents of a topology file before parsing, for topologies that are written in code. */
export interface TopologyDocument extends Omit<z.input<typeof topologySchema>, "hosts" | "links"> {
  readonly hosts: readonly string[];
  readonly links: readonly LinkDocument[];
}
