import type { CommandModule } from "yargs";
import { formatBytes, parseBytes } from "../util/units.js";
import { BLOCK_TRANSPORT, openTransport, type TransportArguments } from "./shared/block-transport.js";
import { type ConnectionArguments, withConnectionOptions, withController } from "./shared/connection.js";
import { valueOption } from "./shared/option-values.js";
import { CLIENT } from "./shared/options.js";
import { withTransfer } from "./shared/transfer.js";

interface ReadArguments extends ConnectionArguments, TransportArguments {
  list: string;
  out: string;
  offset?: number;
  length?: number;
  client?: string;
  overwrite?: boolean;
}

/** `netec read` fetches and verifies a file that `netec write` stored. */
export const readCommand: CommandModule<object, ReadArguments> = {
  command: "read <list>",
  describe: "Fetch a file that netec write stored, from whichever replicas survive",
  builder: (parser) =>
    withConnectionOptions(parser)
      .positional("list", { type: "string", demandOption: true, describe: "The block list that netec write saved" })
      .options({
        out: { ...valueOption("out", "The file to create", String), demandOption: true },
        offset: valueOption(
          "offset",
          "Where in the file to start, such as 4096 or 1GiB (the default is 0)",
          parseBytes,
        ),
        length: valueOption("length", "How much to read (the default is the rest of the file)", parseBytes),
        transport: BLOCK_TRANSPORT,
        client: CLIENT,
        overwrite: { type: "boolean", describe: "Replace an existing --out file, once the new one has been verified" },
      })
      .example("$0 read big.tar.blocks.json --out big.tar", "Fetch big.tar"),
  async handler(args) {
    const { readBlockList } = await import("../client/block-list.js");
    const { checkDistinct, createLocal } = await import("../client/local-files.js");
    const { readFile } = await import("../client/read-file.js");
    const list = readBlockList(args.list);
    await checkDistinct("--out", args.out, args.list);
    const report = await withTransfer("reading", async (transfer, teardown) => {
      const { client, offset, length } = args;
      const transport = await openTransport(args, teardown);
      const out = await createLocal("--out", args.out, args.overwrite ?? false, teardown);
      return withController(args, (controller) =>
        readFile(controller, list, out, { ...transfer, client, offset, length, transport }),
      );
    });
    const summary = `${formatBytes(report.bytes)} read into ${args.out} and verified, in ${report.seconds.toFixed(2)} s.`;
    if (args.json) return console.log(JSON.stringify(report));
    console.log(summary);
    if (report.partialBlocks > 0)
      console.log("Where only part of a block was read, its replica checked the SHA-256, and this machine did not.");
  },
};
