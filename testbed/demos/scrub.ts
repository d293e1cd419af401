/** Scrubs a directory of shards with the real controller and one agent. No switch takes part in a scrub. */
import { realpath } from "node:fs/promises";
import { join, relative } from "node:path";
import { startAgent } from "../../agent/agent.js";
import { ControllerClient } from "../../client/client.js";
import { type ScrubOptions, type ScrubReport, scrub, undecidedReport } from "../../client/scrub.js";
import { codeFields } from "../../client/stripe-order.js";
import { loadCodeChoice } from "../../coding/code-names.js";
import { startController } from "../../controlplane/api/controller.js";
import { buildFabric } from "../../controlplane/fabric/fabric.js";
import { range } from "../../util/arrays.js";
import { InputError } from "../../util/errors.js";
import { openLog } from "../../util/log.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import { socketDirectory } from "../scratch.js";
import { checkNumbering, commonDirectory, type Notify, surveyDirectory } from "./stripe-directory.js";

const HOST = "local";

async function startOneHost(root: string, teardown: Teardown): Promise<ControllerClient> {
  const sockets = await socketDirectory(teardown);
  const daemon = (name: string) => ({ listen: { path: join(sockets, name) }, security: {}, log: openLog("silent") });
  teardown.keep(await startAgent({ ...daemon("agent"), root }));
  const document = {
    version: 1,
    switches: [{ name: "loopback" }],
    hosts: [{ name: HOST, ip: "127.0.0.1", agent: `unix:${join(sockets, "agent")}` }],
    links: [{ from: HOST, to: "loopback" }],
  };
  const fabric = await buildFabric(document, "the demo");
  const { address } = teardown.keep(await startController({ ...daemon("controller"), fabric }));
  return teardown.keep(new ControllerClient(address, {}));
}

export function runDemoScrub(
  directory: string,
  code: string,
  options: ScrubOptions,
  notify: Notify,
): Promise<ScrubReport> {
  return withTeardown(async (teardown) => {
    const choice = loadCodeChoice(code);
    const found = await surveyDirectory(directory, [], notify);
    if (found.files.length === 0) throw new InputError(`${directory} has no shard files, such as shard-0`);
    const shape = choice.code ? undefined : choice.shape;
    const shardCount = choice.code?.rows.length ?? (shape && shape.k + shape.r) ?? 1 + Math.max(...found.numbers);
    const misnumbered = checkNumbering(found, shardCount, []);
    if (misnumbered) return undecidedReport(choice.code?.name ?? "auto", misnumbered);
    if (found.numbers.includes(shardCount)) notify(`warning: ${code} has no place for ${found.nameOf(shardCount)}`);

    const real = await realpath(directory);
    const paths = range(shardCount).map(
      (shard) => found.files.find((file) => file.shard === shard)?.path ?? join(real, found.nameOf(shard)),
    );
    const root = commonDirectory(paths);
    const shards = paths.map((path, shard) => ({ shard, host: HOST, path: relative(root, path) }));
    return scrub(await startOneHost(root, teardown), { ...codeFields(code, choice), shards, shardCount }, options);
  });
}
