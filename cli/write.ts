import type { CommandModule } from "yargs";
import { parseLocation } from "../protocol/shard-path.js";
import type { WriteDemoResult } from "../testbed/demos/write.js";
import { InputError, messageOf, NetecError } from "../util/errors.js";
import { formatBytes } from "../util/units.js";
import { type ConnectionArguments, withConnection, withController } from "./connection.js";
import { BLOCKS, CLIENT, listOf, MIRROR, value } from "./options.js";
import { withTransfer } from "./transfer.js";

interface WriteArguments extends ConnectionArguments {
  file: string;
  places?: string[];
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

const PLACING_FLAGS = ["replicas", "pipelines", "block-size", "hosts", "dir"] as const;

type Written = Omit<WriteDemoResult, "switch" | "seconds" | "linkBytes" | "fabricBytes">;

export function describeWrite({ bytes, replicas, mirrored, blocks, mirroredBlocks, pipelines }: Written): string {
  const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? "" : "s"}`;
  const chain = mirrored ? "mirrored by the switches" : "as a plain chain";
  const way = blocks
    ? `as ${counted(blocks, "block")}, ${pipelines} at a time and ${mirroredBlocks || "none"} mirrored`
    : chain;
  return `${formatBytes(bytes)} written to ${counted(replicas, "replica")}, ${way}`;
}

export const writeCommand: CommandModule<object, WriteArguments> = {
  command: "write <file> [places..]",
  describe: "Write a file from this machine to replicas, as blocks or down one chain",
  builder: (parser) =>
    withConnection(parser)
      .positional("file", { type: "string", demandOption: true, describe: "The file to store" })
      .positional("places", {
        type: "string",
        array: true,
        describe: "For one chain: HOST:PATH for each of 1 to 5 replicas, in order",
      })
      .options({
        list: value("list", "Where to save the block list (for blocks, the default is FILE.blocks.json)", String),
        ...BLOCKS,
        hosts: value("hosts", "Those to choose from, with commas", listOf(String)),
        dir: value("dir", "The blocks' directory under each agent's root (the default is a new one)", String),
        mirror: MIRROR,
        client: CLIENT,
        overwrite: { type: "boolean", describe: "Replace the list, and for one chain files that hold other bytes" },
      })
      .example("$0 write big.tar", "Store big.tar as blocks, and save big.tar.blocks.json")
      .example("$0 write blk_7 a:blk_7 b:blk_7 c:blk_7", "Store blk_7 on hosts a, b and c"),
  async handler(args) {
    const { formatBlockList } = await import("../client/block-list.js");
    const { asOneBlock, checkDistinct, createLocal, openSource } = await import("../client/local-files.js");
    const { writeBlock } = await import("../client/write.js");
    const { writeFile } = await import("../client/write-file.js");
    const places = (args.places ?? []).map(parseLocation);
    const isChain = places.length > 0;
    const stray = isChain && PLACING_FLAGS.find((flag) => args[flag] !== undefined);
    if (stray)
      throw new InputError(`--${stray} is for a file in blocks; leave it out, or the HOST:PATH of the replicas`);
    const { client, overwrite = false, replicas = 3, list = isChain ? undefined : `${args.file}.blocks.json` } = args;

    const report = await withTransfer("writing", async (transfer, teardown) => {
      const options = { ...transfer, client, mirror: args.mirror !== "off" };
      const file = await openSource(args.file, teardown);
      if (list !== undefined) await checkDistinct("--list", list, args.file);
      const listFile = list === undefined ? undefined : await createLocal("--list", list, overwrite, teardown);
      const save = async (blocks: Parameters<typeof formatBlockList>[0]): Promise<void> => {
        const text = formatBlockList(blocks);
        try {
          await listFile?.append(Buffer.from(text));
          await listFile?.commit();
        } catch (error) {
          process.stdout.write(text);
          throw new NetecError(
            `--list: ${messageOf(error)}; the file is stored, and its list has gone to stdout instead`,
          );
        }
      };
      if (isChain) {
        const block = await asOneBlock(file, transfer.signal);
        const report = await withController(args, (controller) =>
          writeBlock(controller, block, { ...options, overwrite, replicas: places }),
        );
        await save({ ...report, blocks: [report] });
        return { ...report, list };
      }
      const placing = {
        replicas,
        pipelines: args.pipelines,
        blockBytes: args["block-size"],
        hosts: args.hosts,
        directory: args.dir,
      };
      const { list: blocks, ...rest } = await withController(args, (controller) =>
        writeFile(controller, file, { ...options, ...placing }),
      );
      await save(blocks);
      return { ...blocks, blocks: blocks.blocks.length, mirrored: rest.mirroredBlocks > 0, ...rest, list };
    });
    const written = describeWrite({ ...report, replicas: isChain ? places.length : replicas });
    const summary = `${written}, in ${report.seconds.toFixed(2)} s.${list ? `\nThe block list is ${list}.` : ""}`;
    console.log(args.json ? JSON.stringify(report) : summary);
  },
};
