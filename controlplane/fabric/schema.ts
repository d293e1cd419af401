/** The schema of a fabric file: a network (network-schema.ts) with the addresses and port numbers of real equipment. */
import { isIPv4 } from "node:net";
import { z } from "zod";
import { FORWARDING_ENTRIES } from "../../codegen/sizing/tables.js";
import { AGENT_PORT, parseAddress, type ServerAddress } from "../../protocol/addresses.js";
import { InputError, quote } from "../../util/errors.js";
import { integer, oneOf, oneOfNumbers, optional, parsed, text } from "../../util/schema.js";
import { parseDuration } from "../../util/units.js";
import { SERVER_NAMES } from "../switch/servers.js";
import { parseDataNodeName } from "./datanodes.js";
import { linkSchema, nameAndPortSchema, nameSchema, networkSchema, rateSchema } from "./network-schema.js";

const P4RUNTIME_PORT = 9559;
const MAX_SWITCHES = 256;
const MAX_LINKS = 4096;

const ipSchema = text((value) => {
  const firstOctet = Number.parseInt(value, 10);
  if (isIPv4(value) && firstOctet > 0 && firstOctet < 224) return value;
  const hint = value.includes("/") ? "; leave the prefix length out" : "";
  throw new InputError(`expected one machine's IPv4 address, such as 192.0.2.1, not ${quote(value)}${hint}`);
});

/** Accepts the usual spellings of a MAC address, and returns it in lower case with colons. */
const macSchema = text((value) => {
  if (!/^([\da-f]{2}([:-][\da-f]{2}){5}|[\da-f]{4}(\.[\da-f]{4}){2})$/i.test(value))
    throw new InputError(`expected a MAC address such as 02:00:00:00:00:01, not ${quote(value)}`);
  const octets = value.toLowerCase().match(/[\da-f]{2}/g) as string[];
  if (Number.parseInt(octets[0] as string, 16) & 1) throw new InputError(`${value} is a multicast address`);
  return octets.join(":");
});

const rttSchema = parsed((value) => {
  const seconds = parseDuration(value);
  if (seconds > 0 && seconds <= 10) return seconds;
  throw new InputError(`expected a time above 0 and up to 10s, not ${quote(value)}`);
});

/** Parses an address to connect to. Unlike an address to listen on, it cannot have port 0. */
function parseRemoteAddress(value: string, defaultPort: number): ServerAddress {
  const address = parseAddress(value, defaultPort);
  if ("port" in address && address.port === 0) throw new InputError("nothing listens on port 0");
  return address;
}

function parseAgent(value: string): ServerAddress | "none" {
  return /^none$/i.test(value) ? "none" : parseRemoteAddress(value, AGENT_PORT);
}

/** Which of the optional keys must come together is checked in fabric.ts. */
export const fabricSchema = networkSchema({
  switch: z.strictObject({
    name: nameSchema,
    address: optional(text((value) => parseRemoteAddress(value, P4RUNTIME_PORT))),
    deviceId: optional(integer(0, Number.MAX_SAFE_INTEGER)),
    server: optional(oneOf(SERVER_NAMES)),
    pipes: optional(oneOfNumbers([2, 4])),
    program: optional(text(String)),
    service: optional(z.strictObject({ ip: ipSchema, mac: macSchema })),
    tls: optional(text(String)),
  }),
  host: z.strictObject({
    name: nameSchema,
    ip: ipSchema,
    mac: optional(macSchema),
    agent: optional(text(parseAgent)),
    datanode: optional(text(parseDataNodeName)),
  }),
  link: linkSchema(nameAndPortSchema).extend({
    crossRackRate: rateSchema,
    rtt: optional(rttSchema),
  }),
  maxSwitches: MAX_SWITCHES,
  minHosts: 1,
  maxHosts: FORWARDING_ENTRIES,
  maxLinks: MAX_LINKS,
});

/** A fabric file that has passed its schema. */
export type FabricDocument = z.output<typeof fabricSchema>;
