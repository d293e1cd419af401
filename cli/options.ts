import type { Argv } from "yargs";
import { MAX_REPLICAS, parseBlockBytes } from "../protocol/chain-stream.js";
import type { Security } from "../protocol/rpc/security.js";
import { InputError, messageOf, quote } from "../util/errors.js";
import { parseBytes, parseProbability, parseRate } from "../util/units.js";

interface ValueOption<T> {
  readonly type: "string";
  readonly requiresArg: true;
  readonly describe: string;
  readonly coerce: (given: string | string[]) => T;
}

/** A flag that takes one value, which `parse` reads or refuses. */
export function value<T>(flag: string, describe: string, parse: (text: string) => T): ValueOption<T> {
  const coerce = (given: string | string[]): T => {
    if (Array.isArray(given)) throw new InputError(`--${flag} is given more than once`);
    if (given === "") throw new InputError(`--${flag} needs a value`);
    try {
      return parse(given);
    } catch (error) {
      throw new InputError(`--${flag}: ${messageOf(error)}`);
    }
  };
  return { type: "string", requiresArg: true, describe, coerce };
}

export function choice<const Word extends string>(
  flag: string,
  describe: string,
  words: readonly Word[],
): ValueOption<Word> {
  return value(flag, `${describe}: ${words[0]} (the default)${["", ...words.slice(1)].join(", ")}`, (text) => {
    const word = words.find((word) => word === text);
    if (word) return word;
    throw new InputError(`expected ${words.join(" or ")}, not ${quote(text)}`);
  });
}

export function wholeNumber(text: string): number {
  if (/^\s*\d{1,15}\s*$/.test(text)) return Number(text);
  throw new InputError(`expected a whole number, not ${quote(text)}`);
}

export function between(least: number, most: number): (text: string) => number {
  return (text) => {
    const number = wholeNumber(text);
    if (number >= least && number <= most) return number;
    throw new InputError(`expected ${least} to ${most}, not ${number}`);
  };
}

export function listOf<T>(parse: (text: string) => T): (text: string) => T[] {
  return (text) => text.split(",").map(parse);
}

export const CODE = value("code", "FAMILY-K-R, an HDFS policy name, auto, or a matrix file", String);
export const OWNER = value("owner", "A label; owners take turns in the controller's queue", String);
/** What `repair` and `demo` both take. */
export const CONFIRMATION = {
  "object-size": value(
    "object-size",
    "For an HDFS policy, the bytes stored in the stripe, in place of --length",
    parseBytes,
  ),
  "require-confirmation": { type: "boolean", describe: "Fail unless a checksum or spare survivors confirm the bytes" },
} as const;
export const MAX_RATE = value("max-rate", "The most that a repair may put on any link, such as 400Mbit/s", parseRate);
export const MIRROR = choice("mirror", "Whether the switches may copy blocks", ["on", "off"]);
/** How a file is written in blocks. */
export const BLOCKS = {
  replicas: value("replicas", "How many (the default is 3)", between(1, MAX_REPLICAS)),
  pipelines: value("pipelines", "The most chains at a time, or auto for as many as there are hosts for", (text) => {
    if (text === "auto") return Number.POSITIVE_INFINITY;
    if (/^\d{1,9}$/.test(text) && Number(text) > 0) return Number(text);
    throw new InputError(`expected auto or a whole number from 1, not ${quote(text)}`);
  }),
  "block-size": value("block-size", "From 64KiB to 1GiB", parseBlockBytes),
};
export const CLIENT = value("client", "This machine's name in the fabric, if its addresses do not tell", String);
export const TOPOLOGY_FLAG = "three-tier, one-switch, four-routers, leaf-spine, two-racks, a YAML or JSON file";
export const TOPOLOGY = value("topology", `${TOPOLOGY_FLAG} (the default is three-tier)`, String);
/** What both demos take. */
export const TESTBED = {
  switch: choice("switch", "The switch", ["auto", "bmv2", "embedded"]),
  "link-rate": value("link-rate", "The rate of each link that the topology gives none, such as 20Mbit/s", parseRate),
  loss: value("loss", "The chance that a link loses a frame, such as 0.05 or 5%", parseProbability),
  json: { type: "boolean", describe: "Print the result as JSON" },
} as const;

export interface ProfileArguments {
  profile: string | undefined;
  set: string[] | undefined;
}

export function withProfile<T>(parser: Argv<T>): Argv<T & ProfileArguments> {
  return parser
    .option("profile", value("profile", "bmv2 (the default), paper, tofino, tofino2, or a YAML or JSON file", String))
    .option("set", {
      type: "string",
      requiresArg: true,
      describe: "Change one setting, as KEY=VALUE; may be repeated",
      coerce: (given: string | string[]): string[] => [given].flat(),
    });
}

export interface SecurityArguments {
  tls: string | undefined;
  insecure: boolean | undefined;
}

export function withSecurity<T>(parser: Argv<T>): Argv<T & SecurityArguments> {
  return parser
    .option("tls", value("tls", "Use mutual TLS, with ca.crt, tls.crt and tls.key from this directory", String))
    .option("insecure", {
      type: "boolean",
      describe: "Allow plain text beyond loopback, with no check of who is there",
    });
}

export async function securityOf({ tls, insecure }: SecurityArguments): Promise<Security> {
  const { readTls } = await import("../protocol/rpc/security.js");
  return { tls: tls === undefined ? undefined : readTls(tls), insecure };
}
