/** Spreads a stripe's files over a testbed's hosts, and asks its controller for the repairs. */
import { existsSync } from "node:fs";
import { dirname, relative, sep } from "node:path";
import { runBatch } from "../controlplane/client/batch.js";
import { matrixOf } from "../controlplane/client/orders.js";
import type { RepairReport } from "../controlplane/client/reports.js";
import type { Transport } from "../controlplane/repair/job.js";
import { transportName, type ViaWord, viaName } from "../controlplane/service/enums.js";
import { at, range } from "../core/arrays.js";
import { NetecError } from "../core/errors.js";
import type { Location } from "../core/generated/netec/v1/Location.js";
import type { Job } from "./demo-jobs.js";
import { hostName } from "./network.js";
import { type Notify, type Stripe, shardName, shardPath } from "./stripe-directory.js";
import type { Testbed } from "./testbed.js";

/** Beyond this many, survivors share hosts. */
const MAX_SENDING_HOSTS = 64;

export interface Placement {
  /** Each host's agent's root. The last is the receiver's. */
  readonly roots: readonly string[];
  readonly survivors: readonly Location[];
}

/** A survivor may be a link to anywhere, so an agent's root is the nearest directory above all that it serves. */
export function place({ files }: Stripe, out: string): Placement {
  const hosts = Math.min(files.length, MAX_SENDING_HOSTS);
  const roots = range(hosts).map((host) =>
    files
      .filter((_, index) => index % hosts === host)
      .reduce(
        (root, { path }) => {
          let above = root;
          while (relative(above, path).split(sep)[0] === "..") above = dirname(above);
          return above;
        },
        dirname(at(files, host).path),
      ),
  );
  const survivors = files.map(({ shard, path }, index) => ({
    ...{ shard, host: hostName(index % hosts) },
    path: relative(at(roots, index % hosts), path),
  }));
  return { roots: [...roots, out], survivors };
}

export interface RepairOptions {
  readonly via: ViaWord;
  readonly transport: Transport;
  readonly signal?: AbortSignal;
  readonly notify: Notify;
  onProgress(bytes: number, totalBytes: number): void;
}

export async function repairOn(
  testbed: Testbed,
  { directory, code }: Stripe,
  { roots, survivors }: Placement,
  { shard, length, sha256 }: Job,
  options: RepairOptions,
): Promise<RepairReport> {
  // A file past the code's last shard hints at the wrong code, so the benefit of the doubt is withdrawn.
  const beyond = shardPath(directory, code.rows.length);
  const requireConfirmation = existsSync(beyond);
  const lost = { shard, host: hostName(roots.length - 1), path: shardName(shard) };
  const request = {
    ...{ sha256, overwrite: true },
    shard: {
      matrix: matrixOf(code),
      lost,
      survivors: [...survivors],
      length,
      via: viaName(options.via),
      transport: transportName(options.transport),
      requireConfirmation,
    },
  };
  const signal = AbortSignal.any([testbed.died, ...(options.signal ? [options.signal] : [])]);
  let told = 0;
  const onChange = (_: number, { setbacks, bytes, bytesDone }: RepairReport): void => {
    for (const { reason } of setbacks.slice(told)) options.notify(reason);
    told = setbacks.length;
    if (bytesDone > 0) options.onProgress(bytesDone, bytes);
  };
  const report = at((await runBatch(testbed.controller, [request], { parallel: 1, signal, onChange })).reports, 0);
  if (report.state === "done") return report;
  signal.throwIfAborted();
  const hint = requireConfirmation ? ` (${code.name} has no place for ${beyond}: check the code)` : "";
  throw new NetecError(`shard ${shard} was not written: ${report.error}${hint}`);
}
