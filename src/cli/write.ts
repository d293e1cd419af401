import type { CommandModule } from "yargs";
import { InputError, quote } from "../core/errors.js";
import { splitShardPath } from "../core/shard-path.js";
import { withTeardown } from "../core/teardown.js";
import { formatBytes } from "../core/units.js";
import { type ConnectionArguments, withConnection, withController } from "./connection.js";
import { interruptible } from "./interrupt.js";
import { MIRROR, value } from "./options.js";
import { ProgressBar } from "./progress-bar.js";

interface WriteArguments extends ConnectionArguments {
  file: string;
  replicas: string[];
  client?: string;
  mirror?: "on" | "off";
  overwrite?: boolean;
}

function placeOf(text: string): { host: string; path: string } {
  const [, host, path] = /^([^:\s]+):(.+)$/s.exec(text) ?? [];
  if (!host || !path) throw new InputError(`a replica is HOST:PATH, unlike ${quote(text)}`);
  return { host, path: splitShardPath(path).join("/") };
}

export const describeWrite = (bytes: number, replicas: number, mirrored: boolean): string =>
  `${formatBytes(bytes)} written to ${replicas} ${replicas === 1 ? "replica" : "replicas"}, ${mirrored ? "mirrored by the switches" : "as a plain chain"}`;

export const writeCommand: CommandModule<object, WriteArguments> = {
  command: "write <file> <replicas..>",
  describe: "Write a file from this machine to a chain of replicas, mirrored by the switches",
  builder: (parser) =>
    withConnection(parser)
      .positional("file", { type: "string", demandOption: true, describe: "The block, of at most 1 GiB" })
      .positional("replicas", {
        type: "string",
        array: true,
        demandOption: true,
        describe: "HOST:PATH for each of 1 to 5, in the chain's order",
      })
      .options({
        mirror: MIRROR,
        client: value("client", "This machine's name in the fabric, if its addresses do not tell", String),
        overwrite: { type: "boolean", describe: "Replace files that hold other bytes" },
      })
      .example("$0 write blk_7 a:blk_7 b:blk_7 c:blk_7", "Store blk_7 on hosts a, b and c"),
  async handler(args) {
    const { openBlock, writeBlock } = await import("../controlplane/client/write.js");
    const { file, client, overwrite, json } = args;
    const replicas = args.replicas.map(placeOf);
    const bar = new ProgressBar(process.stderr);
    const options = {
      ...{ replicas, client, overwrite, mirror: args.mirror !== "off", onNotice: (notice: string) => bar.say(notice) },
      onProgress: (done: number, total: number) => bar.update("writing", done, total),
    };
    const report = await interruptible((signal) =>
      withTeardown(async (teardown) => {
        teardown.add(() => bar.endLine());
        const block = await openBlock(file, teardown, signal);
        return withController(args, (controller) => writeBlock(controller, block, { ...options, signal }));
      }),
    );
    const summary = `${describeWrite(report.bytes, replicas.length, report.mirrored)}, in ${report.seconds.toFixed(2)} s.`;
    console.log(json ? JSON.stringify(report) : summary);
  },
};
