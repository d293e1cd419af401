import type { CommandModule } from "yargs";
import type { NewShard } from "../agent/storage/new-shard.js";
import type { BlockList } from "../client/block-list.js";
import { parseLocation } from "../protocol/shard-path.js";
import { InputError, messageOf, NetecError } from "../util/errors.js";
import { ACK, BLOCK_TRANSPORT, openTransport, type TransportArguments } from "./shared/block-transport.js";
import { type ConnectionArguments, withConnectionOptions, withController } from "./shared/connection.js";
import { listOf, valueOption } from "./shared/option-values.js";
import { BLOCK_OPTIONS, CLIENT, MIRROR } from "./shared/options.js";
import { withTransfer } from "./shared/transfer.js";
import { describeWrite } from "./shared/write-output.js";

interface WriteArguments extends ConnectionArguments, TransportArguments {
  file: string;
  locations?: string[];
  list?: string;
  replicas?: number;
  pipelines?: number;
  "block-size"?: number;
  hosts?: string[];
  dir?: string;
  client?: string;
  mirror?: "on" | "off";
  overwrite?: boolean;
}

const DEFAULT_REPLICAS = 3;
/** These flags apply only when the controller chooses the hosts, and not when the user names each replica. */
const BLOCK_FLAGS = ["replicas", "pipelines", "block-size", "hosts", "dir"] as const;

/**
 * Saves the block list, if there is a file for it. The data is already stored, and cannot be read back without its
 * list, so a list that cannot be saved is printed instead.
 */
async function saveBlockList(list: BlockList, listFile: NewShard | undefined): Promise<void> {
  if (!listFile) return;
  const { formatBlockList } = await import("../client/block-list.js");
  const text = formatBlockList(list);
  try {
    await listFile.append(Buffer.from(text));
    await listFile.commit();
  } catch (error) {
    process.stdout.write(text);
    throw new NetecError(`--list: ${messageOf(error)}; the file is stored, and its list has gone to stdout instead`);
  }
}

/** `netec write` stores a file: as blocks on hosts that the controller chooses, or whole on replicas that the user names. */
export const writeCommand: CommandModule<object, WriteArguments> = {
  command: "write <file> [locations..]",
  describe: "Store a local file on several hosts, either in blocks or whole on the replicas that you name",
  builder: (parser) =>
    withConnectionOptions(parser)
      .positional("file", { type: "string", demandOption: true, describe: "The file to store" })
      .positional("locations", {
        type: "string",
        array: true,
        describe: "To store the file whole: HOST:PATH for each of 1 to 5 replicas, in the chain's order",
      })
      .options({
        list: valueOption(
          "list",
          "Where to save the block list that netec read needs (for a file in blocks, the default is FILE.blocks.json)",
          String,
        ),
        ...BLOCK_OPTIONS,
        hosts: valueOption("hosts", "The hosts that may store blocks, separated by commas", listOf(String)),
        dir: valueOption("dir", "The blocks' directory under each agent's root (the default is a new one)", String),
        mirror: MIRROR,
        transport: BLOCK_TRANSPORT,
        ack: ACK,
        client: CLIENT,
        overwrite: {
          type: "boolean",
          describe: "Replace an existing block list, and named replicas that hold different bytes",
        },
      })
      .example("$0 write big.tar", "Store big.tar as blocks, and save big.tar.blocks.json")
      .example("$0 write blk_7 a:blk_7 b:blk_7 c:blk_7", "Store blk_7 on hosts a, b and c"),
  async handler(args) {
    const { asOneBlock, checkDistinct, createLocal, openSource } = await import("../client/local-files.js");
    const { writeBlock } = await import("../client/write.js");
    const { writeFile } = await import("../client/write-file.js");
    const locations = (args.locations ?? []).map(parseLocation);
    const isOneChain = locations.length > 0;
    const blockFlag = BLOCK_FLAGS.find((flag) => args[flag] !== undefined);
    if (isOneChain && blockFlag)
      throw new InputError(`--${blockFlag} is for a file in blocks; leave out either it or the replicas' HOST:PATH`);
    const { transport = "tcp", ack = "disk" } = args;
    if (ack === "memory" && transport !== "rdma") throw new InputError("--ack memory needs --transport rdma");
    if (args.mirror === "on" && transport === "rdma")
      throw new InputError("--mirror on needs --transport tcp, because the switches do not mirror RDMA");
    const { client, overwrite = false, replicas = DEFAULT_REPLICAS } = args;
    const listPath = args.list ?? (isOneChain ? undefined : `${args.file}.blocks.json`);

    const report = await withTransfer("writing", async (transfer, teardown) => {
      const options = {
        ...transfer,
        client,
        mirror: args.mirror !== "off",
        transport: await openTransport(args, teardown),
      };
      const file = await openSource(args.file, teardown);
      let listFile: NewShard | undefined;
      if (listPath !== undefined) {
        await checkDistinct("--list", listPath, args.file);
        listFile = await createLocal("--list", listPath, overwrite, teardown);
      }

      if (isOneChain) {
        const block = await asOneBlock(file, transfer.signal);
        const written = await withController(args, (controller) =>
          writeBlock(controller, block, { ...options, overwrite, replicas: locations }),
        );
        await saveBlockList({ bytes: written.bytes, sha256: written.sha256, blocks: [written] }, listFile);
        return { ...written, list: listPath };
      }

      const { list, ...statistics } = await withController(args, (controller) =>
        writeFile(controller, file, {
          ...options,
          replicas,
          pipelines: args.pipelines,
          blockBytes: args["block-size"],
          hosts: args.hosts,
          directory: args.dir,
        }),
      );
      await saveBlockList(list, listFile);
      return {
        bytes: list.bytes,
        sha256: list.sha256,
        blocks: list.blocks.length,
        mirrored: statistics.mirroredBlocks > 0,
        withdrawn: statistics.withdrawnBlocks > 0,
        ...statistics,
        list: listPath,
      };
    });

    if (args.json) return console.log(JSON.stringify({ ...report, transport, onDisk: ack === "disk" }));
    const summary = describeWrite({ ...report, transport, replicas: isOneChain ? locations.length : replicas });
    console.log(`${summary}, in ${report.seconds.toFixed(2)} s.`);
    if (ack === "memory")
      console.log("The replicas are in memory, and not yet on disk. Their agents are writing them.");
    if (listPath) console.log(`The block list is ${listPath}.`);
  },
};
