/** The fabric file as people write it. */
import { isIPv4 } from "node:net";
import { z } from "zod";
import { FORWARDING_ENTRIES } from "../../codegen/sizing/tables.js";
import { AGENT_PORT, parseAddress, type ServerAddress } from "../../protocol/addresses.js";
import { InputError, quote } from "../../util/errors.js";
import { formatVersion, integer, optional, parsed, text } from "../../util/schema.js";
import { parseDuration, parseRate } from "../../util/units.js";

const P4RUNTIME_PORT = 9559;
const MAX_SWITCHES = 256;
const MAX_LINKS = 4096;
const NAME = "[a-z][\\w.-]{0,62}";

export const nameSchema: z.ZodType<string> = text((value) => {
  if (new RegExp(`^${NAME}$`, "i").test(value)) return value;
  throw new InputError(`a name is a letter and up to 62 letters, digits, dots, - or _, unlike ${quote(value)}`);
});

const ip = text((value) => {
  const first = Number.parseInt(value, 10);
  if (isIPv4(value) && first > 0 && first < 224) return value;
  const hint = value.includes("/") ? "; leave the prefix length out" : "";
  throw new InputError(`expected one machine's IPv4 address, such as 192.0.2.1, not ${quote(value)}${hint}`);
});

const mac = text((value) => {
  if (!/^([\da-f]{2}([:-][\da-f]{2}){5}|[\da-f]{4}(\.[\da-f]{4}){2})$/i.test(value))
    throw new InputError(`expected a MAC address such as 02:00:00:00:00:01, not ${quote(value)}`);
  const pairs = value.toLowerCase().match(/[\da-f]{2}/g) as string[];
  if (Number.parseInt(pairs[0] as string, 16) & 1) throw new InputError(`${value} is a multicast address`);
  return pairs.join(":");
});

function reachable(value: string, defaultPort: number): ServerAddress {
  const address = parseAddress(value, defaultPort);
  if ("port" in address && address.port === 0) throw new InputError("nothing listens on port 0");
  return address;
}

const end = text((value): { name: string; port?: number } => {
  const [, name, port] = new RegExp(`^(${NAME})(?:\\s*:\\s*(\\d{1,9}))?$`, "i").exec(value) ?? [];
  if (!name) throw new InputError(`expected HOST or SWITCH:PORT, not ${quote(value)}`);
  return { name, port: port === undefined ? undefined : Number(port) };
});

const rtt = parsed((value) => {
  const seconds = parseDuration(value);
  if (seconds > 0 && seconds <= 10) return seconds;
  throw new InputError(`expected a time above 0 and up to 10s, not ${quote(value)}`);
});

/** Which of the optional keys must come together is checked in fabric.ts. */
export const fabricSchema = z.strictObject({
  version: formatVersion(1),
  switches: z
    .array(
      z.strictObject({
        name: nameSchema,
        address: optional(text((value) => reachable(value, P4RUNTIME_PORT))),
        deviceId: optional(integer(0, Number.MAX_SAFE_INTEGER)),
        program: optional(text(String)),
        service: optional(z.strictObject({ ip, mac })),
        tls: optional(text(String)),
      }),
    )
    .min(1)
    .max(MAX_SWITCHES),
  hosts: z
    .array(
      z.strictObject({
        name: nameSchema,
        ip,
        mac: optional(mac),
        agent: optional(text((value) => (/^none$/i.test(value) ? ("none" as const) : reachable(value, AGENT_PORT)))),
      }),
    )
    .min(1)
    .max(FORWARDING_ENTRIES),
  links: z
    .array(
      z.strictObject({
        from: end,
        to: end,
        rate: optional(parsed(parseRate)),
        returnRate: optional(parsed(parseRate)),
        crossRackRate: optional(parsed(parseRate)),
        rtt: optional(rtt),
      }),
    )
    .max(MAX_LINKS),
});

export type FabricDocument = z.output<typeof fabricSchema>;
