/** The flags that several commands take. Each is defined once, so that its parsing and help text are the same in all. */
import type { Argv } from "yargs";
import { TRANSPORTS, VIAS } from "../../controlplane/api/enums.js";
import { MAX_REPLICAS, parseBlockBytes } from "../../protocol/chain-stream.js";
import type { Security } from "../../protocol/rpc/security.js";
import { InputError, quote } from "../../util/errors.js";
import { parseBytes, parseProbability, parseRate } from "../../util/units.js";
import { choiceOption, valueOption, wholeNumberBetween } from "./option-values.js";

export const JSON_OUTPUT = { type: "boolean", describe: "Print the result as JSON" } as const;

export const CODE = valueOption(
  "code",
  "The erasure code: FAMILY-K-R such as hdfs-rs-6-3, an HDFS policy name, a matrix file, or auto to detect it",
  String,
);

export const OWNER = valueOption(
  "owner",
  "A label for who is asking; the controller's queue serves different owners in turn",
  String,
);

export const VIA = choiceOption("via", "Where the shard is decoded", VIAS);

export const TRANSPORT = choiceOption("transport", "The protocol that carries the shards", TRANSPORTS);

export const MAX_RATE = valueOption(
  "max-rate",
  "Limit a repair's traffic on each link to this rate, such as 400Mbit/s",
  parseRate,
);

/** The flags of `repair` and `demo` that concern how a rebuilt shard is verified. */
export const VERIFICATION_OPTIONS = {
  "object-size": valueOption(
    "object-size",
    "For an HDFS policy, the bytes of data in the stripe (the block group's size); use it instead of --length",
    parseBytes,
  ),
  "require-confirmation": {
    type: "boolean",
    describe: "Fail unless a checksum or spare surviving shards confirm the rebuilt bytes",
  },
} as const;

export const MIRROR = choiceOption("mirror", "Whether the switches may copy each block to its replicas", ["on", "off"]);

function parsePipelines(text: string): number {
  if (text === "auto") return Number.POSITIVE_INFINITY;
  if (/^\d{1,9}$/.test(text) && Number(text) > 0) return Number(text);
  throw new InputError(`expected auto or a whole number from 1, not ${quote(text)}`);
}

/** The flags of `write` and `demo write` that say how a file is split into blocks and replicated. */
export const BLOCK_OPTIONS = {
  replicas: valueOption("replicas", "The number of replicas (the default is 3)", wholeNumberBetween(1, MAX_REPLICAS)),
  pipelines: valueOption(
    "pipelines",
    "The maximum number of blocks being written at once, or auto for as many as the hosts allow",
    parsePipelines,
  ),
  "block-size": valueOption("block-size", "The size of each block, from 64KiB to 1GiB", parseBlockBytes),
};

export const CLIENT = valueOption(
  "client",
  "This machine's name in the fabric file (the default is the host that has one of its IP addresses)",
  String,
);

/** The start of every help text for --topology. Commands add their own default. */
export const TOPOLOGY_HELP =
  "The network: three-tier, one-switch, four-routers, leaf-spine, two-racks, or a YAML or JSON file";

export const TOPOLOGY = valueOption("topology", `${TOPOLOGY_HELP} (the default is three-tier)`, String);

/** The flags of the demos that start a switch and links on this machine. */
export const TESTBED_OPTIONS = {
  switch: choiceOption("switch", "The software switch to run", ["auto", "bmv2", "embedded"]),
  "link-rate": valueOption(
    "link-rate",
    "The rate of every link that has none in the topology, such as 20Mbit/s",
    parseRate,
  ),
  loss: valueOption("loss", "The probability that a link drops a frame, such as 0.05 or 5%", parseProbability),
  json: JSON_OUTPUT,
} as const;

export interface ProfileArguments {
  profile: string | undefined;
  set: string[] | undefined;
}

/** Adds --profile and --set, which together describe the switch and the workload. */
export function withProfileOptions<T>(parser: Argv<T>): Argv<T & ProfileArguments> {
  const profileHelp = "The switch and workload: bmv2 (the default), paper, tofino, tofino2, or a YAML or JSON file";
  return parser.option("profile", valueOption("profile", profileHelp, String)).option("set", {
    type: "string",
    requiresArg: true,
    describe: "Override one setting of the profile, as KEY=VALUE; may be repeated",
    coerce: (given: string | string[]): string[] => [given].flat(),
  });
}

export interface SecurityArguments {
  tls: string | undefined;
  insecure: boolean | undefined;
  "require-roles": boolean | undefined;
}

/** Adds --tls, --require-roles and --insecure, for commands that serve or call a gRPC API. */
export function withSecurityOptions<T>(parser: Argv<T>): Argv<T & SecurityArguments> {
  return parser
    .option("tls", valueOption("tls", "Use mutual TLS, with ca.crt, tls.crt and tls.key from this directory", String))
    .option("require-roles", { type: "boolean", describe: "With --tls, refuse every certificate that has no role" })
    .option("insecure", {
      type: "boolean",
      describe: "Allow unencrypted, unauthenticated connections on addresses other than loopback",
    });
}

/** Reads the certificates that --tls names, if it was given. */
export async function loadSecurity(args: SecurityArguments): Promise<Security> {
  const { tls, insecure, "require-roles": requireRoles } = args;
  if (requireRoles && tls === undefined) throw new InputError("--require-roles needs --tls");
  const { readTls } = await import("../../protocol/rpc/security.js");
  return { tls: tls === undefined ? undefined : readTls(tls), insecure, requireRoles };
}
