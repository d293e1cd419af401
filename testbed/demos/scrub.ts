/** `netec demo scrub`: scrubs a directory of shards with the real controller and one agent. No switch takes part in a scrub. */
import { realpath } from "node:fs/promises";
import { join, relative } from "node:path";
import { startAgent } from "../../agent/agent.js";
import { ControllerClient } from "../../client/client.js";
import { type ScrubOptions, type ScrubReport, scrub, undecidedReport } from "../../client/scrub.js";
import { codeFields } from "../../client/stripe-input.js";
import { type CodeChoice, loadCodeChoice } from "../../coding/code-names.js";
import { startController } from "../../controlplane/api/controller.js";
import { buildFabric } from "../../controlplane/fabric/fabric.js";
import { range } from "../../util/arrays.js";
import { InputError } from "../../util/errors.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import { localDaemonOptions } from "../local-daemon.js";
import { socketDirectory } from "../scratch.js";
import { checkNumbering, commonDirectory, listStripeDirectory, type Notify } from "./stripe-directory.js";

const HOST = "local";

/** Starts an agent that serves `root`, and a controller whose fabric has only that host. */
async function startOneHost(root: string, teardown: Teardown): Promise<ControllerClient> {
  const sockets = await socketDirectory(teardown);
  teardown.keep(await startAgent({ ...localDaemonOptions(sockets, "agent"), root }));
  const document = {
    version: 1,
    switches: [{ name: "loopback" }],
    hosts: [{ name: HOST, ip: "127.0.0.1", agent: `unix:${join(sockets, "agent")}` }],
    links: [{ from: HOST, to: "loopback" }],
  };
  const fabric = await buildFabric(document, "the demo");
  const { address } = teardown.keep(await startController({ ...localDaemonOptions(sockets, "controller"), fabric }));
  return teardown.keep(new ControllerClient(address, {}));
}

/** The number of shards in the stripe: from the code or its shape if the user gave one, or else from the files' names. */
function countShards(choice: CodeChoice, fileNumbers: readonly number[]): number {
  if (choice.code) return choice.code.rows.length;
  if (choice.shape) return choice.shape.k + choice.shape.r;
  return 1 + Math.max(...fileNumbers);
}

/** Checks whether the shards in a directory agree with each other under a code, and leaves nothing running. */
export function runDemoScrub(
  directory: string,
  code: string,
  options: ScrubOptions,
  notify: Notify,
): Promise<ScrubReport> {
  return withTeardown(async (teardown) => {
    const choice = loadCodeChoice(code);
    const found = await listStripeDirectory(directory, [], notify);
    if (found.files.length === 0) throw new InputError(`${directory} has no shard files, such as shard-0`);
    const shardCount = countShards(choice, found.numbers);
    const misnumbered = checkNumbering(found, shardCount, []);
    if (misnumbered) return undecidedReport(choice.code?.name ?? "auto", misnumbered);
    if (found.numbers.includes(shardCount)) notify(`warning: ${code} has no place for ${found.nameOf(shardCount)}`);

    const realDirectory = await realpath(directory);
    const paths = range(shardCount).map(
      (shard) => found.files.find((file) => file.shard === shard)?.path ?? join(realDirectory, found.nameOf(shard)),
    );
    const root = commonDirectory(paths);
    const shards = paths.map((path, shard) => ({ shard, host: HOST, path: relative(root, path) }));
    const controller = await startOneHost(root, teardown);
    return scrub(controller, { ...codeFields(code, choice), shards, shardCount }, options);
  });
}
