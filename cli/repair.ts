import type { CommandModule } from "yargs";
import { describeRepair } from "../client/reports.js";
import { TRANSPORTS, type TransportWord, VIAS, type ViaWord } from "../controlplane/api/enums.js";
import { InputError, quote } from "../util/errors.js";
import { parseBytes } from "../util/units.js";
import { type ConnectionArguments, withConnection, withController } from "./connection.js";
import { interruptible } from "./interrupt.js";
import { between, CODE, CONFIRMATION, choice, MAX_RATE, OWNER, value, wholeNumber } from "./options.js";

const DEFAULT_PARALLEL = 64;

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
  read?: { offset: number; bytes?: number };
  cancel?: string;
}

function byteRange(text: string): { offset: number; bytes?: number } {
  const [offset = "", bytes, extra] = text.split("+");
  if (offset === "" || bytes === "" || extra !== undefined)
    throw new InputError(`expected OFFSET or OFFSET+BYTES, not ${quote(text)}`);
  return { offset: parseBytes(offset), bytes: bytes === undefined ? undefined : parseBytes(bytes) };
}

const ONE_SHARD = ["code", "lost", "length", "object-size", "sha256", "read"];

export const repairCommand: CommandModule<object, RepairArguments> = {
  command: "repair [shards..]",
  describe: "Have a controller rebuild a lost shard, or a file of them",
  builder: (parser) =>
    withConnection(parser)
      .positional("shards", {
        type: "string",
        array: true,
        describe: "HOST:PATH or none for each shard of the stripe, in order; the lost one's is where it is to go",
      })
      .options({
        code: CODE,
        lost: value("lost", "The number of the shard to rebuild", wholeNumber),
        length: value("length", "Its length, if it is shorter than its stripe", parseBytes),
        sha256: value("sha256", "Its SHA-256, if known", String),
        via: choice("via", "Where to decode", VIAS),
        transport: choice("transport", "The transport", TRANSPORTS),
        "max-rate": MAX_RATE,
        overwrite: {
          type: "boolean",
          describe: "Replace a file that is there, once the new one has passed its checks",
        },
        ...CONFIRMATION,
        owner: OWNER,
        file: value("file", "A YAML or JSON file of many repairs", String),
        parallel: value(
          "parallel",
          `How many of them at a time (the default is ${DEFAULT_PARALLEL})`,
          between(1, 4096),
        ),
        read: value("read", "Store nothing, and write OFFSET[+BYTES] of the shard to stdout", byteRange),
        cancel: value("cancel", "Cancel the repair with this ID", String),
      })
      .conflicts({ file: ONE_SHARD, cancel: [...ONE_SHARD, "file"], read: ["sha256", "overwrite", "json"] })
      .example("$0 repair --code rs-2-1 --lost 0 a:s/0 b:s/1 c:s/2", "Rebuild s/0 on host a"),
  async handler(args) {
    const { shards = [], code, lost, length, sha256, via, overwrite, owner, file, read, cancel, json } = args;
    if ((file ?? cancel) && shards.length > 0) throw new InputError(`--${file ? "file" : "cancel"} takes no shards`);
    if (cancel) {
      const report = await withController(args, (client) => client.cancel(cancel));
      if (report.state !== "cancelled") console.error("it had ended already");
      return console.log(json ? JSON.stringify({ repairs: [report] }) : describeRepair(report));
    }
    const { readOrders, requestOf } = await import("../client/orders.js");
    const { printRange, printRepairs } = await import("./repair-output.js");
    const defaults = {
      via,
      transport: args.transport,
      maxRate: args["max-rate"],
      overwrite,
      owner,
      requireConfirmation: args["require-confirmation"],
    };
    const one =
      code !== undefined &&
      lost !== undefined &&
      requestOf({ ...defaults, code, lost, shards, length, sha256, objectSize: args["object-size"] });
    const requests = file ? readOrders(file, defaults) : one && [one];
    if (!requests)
      throw new InputError(
        code
          ? "give --lost, the number of the shard to rebuild"
          : "give --code, --lost and the shards, or --file (see --help)",
      );
    await withController(args, (client) =>
      interruptible((signal) =>
        one && read
          ? printRange(client, { shard: one.shard, ...read }, signal)
          : printRepairs(client, requests, {
              signal,
              json,
              file,
              parallel: args.parallel ?? DEFAULT_PARALLEL,
            }),
      ),
    );
  },
};
