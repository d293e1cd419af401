import type { CommandModule } from "yargs";
import { describeRepair } from "../client/reports.js";
import type { TransportWord, ViaWord } from "../controlplane/api/enums.js";
import type { StartRepairRequest } from "../protocol/generated/netec/v1/StartRepairRequest.js";
import { at } from "../util/arrays.js";
import { InputError, quote } from "../util/errors.js";
import { parseBytes } from "../util/units.js";
import { type ConnectionArguments, withConnectionOptions, withController } from "./shared/connection.js";
import { interruptible } from "./shared/interrupt.js";
import { valueOption, wholeNumber, wholeNumberBetween } from "./shared/option-values.js";
import { CODE, MAX_RATE, OWNER, TRANSPORT, VERIFICATION_OPTIONS, VIA } from "./shared/options.js";

const DEFAULT_PARALLEL = 64;

interface ByteRange {
  offset: number;
  /** If absent, the range runs to the end of the shard. */
  bytes?: number;
}

interface RepairArguments extends ConnectionArguments {
  shards?: string[];
  code?: string;
  lost?: number;
  length?: number;
  "object-size"?: number;
  sha256?: string;
  via?: ViaWord;
  transport?: TransportWord;
  "max-rate"?: number;
  overwrite?: boolean;
  "require-confirmation"?: boolean;
  owner?: string;
  file?: string;
  parallel?: number;
  read?: ByteRange;
  cancel?: string;
}

function parseByteRange(text: string): ByteRange {
  const [offset = "", bytes, extra] = text.split("+");
  if (offset === "" || bytes === "" || extra !== undefined)
    throw new InputError(`expected OFFSET or OFFSET+BYTES, not ${quote(text)}`);
  return { offset: parseBytes(offset), bytes: bytes === undefined ? undefined : parseBytes(bytes) };
}

/** These flags describe a single repair, so they cannot be combined with --file or --cancel. */
const SINGLE_REPAIR_FLAGS = ["code", "lost", "length", "object-size", "sha256", "read"];

async function cancelRepair(args: RepairArguments, id: string): Promise<void> {
  const report = await withController(args, (client) => client.cancel(id));
  if (report.state !== "cancelled") console.error("the repair had already ended");
  console.log(args.json ? JSON.stringify({ repairs: [report] }) : describeRepair(report));
}

/** Builds the requests for the repairs in --file, or else for the one repair that the other flags describe. */
async function buildRequests(args: RepairArguments): Promise<StartRepairRequest[]> {
  const { readRepairFile, buildRepairRequest } = await import("../client/repair-input.js");
  const { shards = [], code, lost, length, sha256, file } = args;
  const defaults = {
    via: args.via,
    transport: args.transport,
    maxRate: args["max-rate"],
    overwrite: args.overwrite,
    owner: args.owner,
    requireConfirmation: args["require-confirmation"],
  };
  if (file) return readRepairFile(file, defaults);
  if (code === undefined) throw new InputError("give --code, --lost and the shards, or --file (see --help)");
  if (lost === undefined) throw new InputError("give --lost, the number of the shard to rebuild");
  return [buildRepairRequest({ ...defaults, code, lost, shards, length, sha256, objectSize: args["object-size"] })];
}

/** `netec repair` asks a running controller to rebuild shards, to read part of a lost one, or to cancel a repair. */
export const repairCommand: CommandModule<object, RepairArguments> = {
  command: "repair [shards..]",
  describe: "Ask a controller to rebuild one lost shard, or many",
  builder: (parser) =>
    withConnectionOptions(parser)
      .positional("shards", {
        type: "string",
        array: true,
        describe:
          "HOST:PATH or none for each shard of the stripe, in order; the lost shard is written to its HOST:PATH",
      })
      .options({
        code: CODE,
        lost: valueOption("lost", "The shard to rebuild, numbered from 0", wholeNumber),
        length: valueOption(
          "length",
          "The lost shard's length, if it is shorter than the stripe's other shards",
          parseBytes,
        ),
        sha256: valueOption("sha256", "The lost shard's SHA-256, if known", String),
        via: VIA,
        transport: TRANSPORT,
        "max-rate": MAX_RATE,
        overwrite: {
          type: "boolean",
          describe: "Replace an existing file, once the rebuilt shard has passed its checks",
        },
        ...VERIFICATION_OPTIONS,
        owner: OWNER,
        file: valueOption("file", "A YAML or JSON file that lists many repairs", String),
        parallel: valueOption(
          "parallel",
          `How many of the file's repairs to submit at a time (the default is ${DEFAULT_PARALLEL})`,
          wholeNumberBetween(1, 4096),
        ),
        read: valueOption(
          "read",
          "Degraded read: write OFFSET[+BYTES] of the lost shard to stdout, and store nothing",
          parseByteRange,
        ),
        cancel: valueOption("cancel", "Cancel the repair with this ID, which netec status shows", String),
      })
      .conflicts({
        file: SINGLE_REPAIR_FLAGS,
        cancel: [...SINGLE_REPAIR_FLAGS, "file"],
        read: ["sha256", "overwrite", "json"],
      })
      .example("$0 repair --code rs-2-1 --lost 0 a:s/0 b:s/1 c:s/2", "Rebuild s/0 on host a"),
  async handler(args) {
    const { shards = [], file, read, cancel, json, parallel = DEFAULT_PARALLEL } = args;
    if ((file ?? cancel) && shards.length > 0) throw new InputError(`--${file ? "file" : "cancel"} takes no shards`);
    if (cancel) return cancelRepair(args, cancel);
    const { printRange, printRepairs } = await import("./shared/repair-output.js");
    const requests = await buildRequests(args);
    await withController(args, (client) =>
      interruptible((signal) => {
        if (read) return printRange(client, { shard: at(requests, 0).shard, ...read }, signal);
        return printRepairs(client, requests, { signal, json, commandLine: args, file, parallel });
      }),
    );
  },
};
