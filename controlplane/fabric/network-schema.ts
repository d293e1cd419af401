/**
 * The schema of a network: named switches, named hosts, and links with rates. It has two uses. A fabric file (schema.ts)
 * adds the addresses of a real network. A topology file (testbed/network/topology-schema.ts) leaves them for the testbed
 * to fill in. The rules that relate one entry to another are in network-structure.ts.
 */
import { z } from "zod";
import { InputError, quote } from "../../util/errors.js";
import { formatVersion, optional, parsed, text } from "../../util/schema.js";
import { parseRate } from "../../util/units.js";

const NAME_PATTERN = "[a-z][\\w.-]{0,62}";

/** A switch or a host. */
export interface NetworkNode {
  readonly name: string;
}

/** The switch or host at one end of a link, and the switch's port if the file gives it. */
export interface LinkEnd {
  readonly name: string;
  readonly port?: number;
}

export interface NetworkLink {
  readonly from: LinkEnd;
  readonly to: LinkEnd;
  /** Bytes per second. It holds in both directions, unless `returnRate` gives the rate from `to` back to `from`. */
  readonly rate?: number;
  readonly returnRate?: number;
}

/** What fabric files and topology files have in common, once parsed. */
export interface Network<Link extends NetworkLink = NetworkLink> {
  readonly switches: readonly NetworkNode[];
  readonly hosts: readonly NetworkNode[];
  readonly links: readonly Link[];
}

function parseName(value: string): string {
  if (new RegExp(`^${NAME_PATTERN}$`, "i").test(value)) return value;
  throw new InputError(`a name is a letter and up to 62 letters, digits, dots, - or _, unlike ${quote(value)}`);
}

/** The name of a switch or a host. */
export const nameSchema: z.ZodType<string> = text(parseName);

/** A switch, a host or a link's end that is written as just its name. */
export const nameOnlySchema: z.ZodType<NetworkNode> = text((value) => ({ name: parseName(value) }));

/** A link's end that is written as `NAME` or `NAME:PORT`. */
export const nameAndPortSchema: z.ZodType<LinkEnd> = text((value) => {
  const [, name, port] = new RegExp(`^(${NAME_PATTERN})(?:\\s*:\\s*(\\d{1,9}))?$`, "i").exec(value) ?? [];
  if (!name) throw new InputError(`expected HOST or SWITCH:PORT, not ${quote(value)}`);
  return { name, port: port === undefined ? undefined : Number(port) };
});

/** An optional rate such as `10Gbit/s`, which is parsed to bytes per second. */
export const rateSchema: z.ZodOptional<z.ZodType<number | undefined>> = optional(parsed(parseRate));

/** The keys that every link has. A file format adds its own with `extend`. */
export function linkSchema(end: z.ZodType<LinkEnd>) {
  return z.strictObject({
    from: end,
    to: end,
    rate: rateSchema,
    returnRate: rateSchema,
  });
}

/** What differs between the file formats: how one entry of each list is written, and how long the lists may be. */
export interface NetworkFormat<Switch, Host, Link> {
  readonly switch: z.ZodType<Switch>;
  readonly host: z.ZodType<Host>;
  readonly link: z.ZodType<Link>;
  readonly maxSwitches: number;
  readonly minHosts: number;
  readonly maxHosts: number;
  readonly maxLinks: number;
}

/** The top-level keys that every network has. A file format adds its own with `extend`. */
export function networkSchema<Switch extends NetworkNode, Host extends NetworkNode, Link extends NetworkLink>(
  format: NetworkFormat<Switch, Host, Link>,
) {
  return z.strictObject({
    version: formatVersion(1),
    switches: z.array(format.switch).min(1).max(format.maxSwitches),
    hosts: z.array(format.host).min(format.minHosts).max(format.maxHosts),
    links: z.array(format.link).max(format.maxLinks),
  });
}
