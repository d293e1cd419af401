/** Spreads a stripe's files over a testbed's hosts, and asks its controller for the repairs. */
import { relative } from "node:path";
import { runBatch } from "../../client/batch.js";
import type { RepairReport } from "../../client/reports.js";
import { matrixOf } from "../../client/stripe-input.js";
import { nameOfChoice } from "../../coding/code-names.js";
import { type TransportWord, transportName, type ViaWord, viaName } from "../../controlplane/api/enums.js";
import type { Location } from "../../protocol/generated/netec/v1/Location.js";
import { at, range } from "../../util/arrays.js";
import { NetecError } from "../../util/errors.js";
import { hostName } from "../network/layout.js";
import type { Topology } from "../network/topology.js";
import type { Testbed } from "../testbed.js";
import type { DemoStripe, Job } from "./jobs.js";
import { commonDirectory, type Notify } from "./stripe-directory.js";

/** If there are more survivors than this, they share hosts. */
const MAX_SENDING_HOSTS = 64;

export interface Placement {
  /** The root directory of each host's agent. */
  readonly roots: readonly string[];
  readonly receiver: string;
  readonly survivors: readonly Location[];
}

/**
 * Assigns the survivors to hosts. A survivor may be a symbolic link to anywhere, so each agent's root is the nearest
 * directory above all the files that it serves.
 */
export function placeShards({ files }: DemoStripe, out: string, topology?: Topology): Placement {
  const names = topology?.names.hosts ?? range(Math.min(files.length, MAX_SENDING_HOSTS) + 1).map(hostName);
  const { receiver, survivors: holders } = topology?.repair ?? {
    receiver: at(names, names.length - 1),
    survivors: names.slice(0, -1),
  };
  const hostOf = (index: number): string => at(holders, index % holders.length);
  const roots = names.map((name) => {
    const held = files.filter((_, index) => hostOf(index) === name).map(({ path }) => path);
    return held.length === 0 ? out : commonDirectory(held);
  });
  const survivors = files.map(({ shard, path }, index) => ({
    shard,
    host: hostOf(index),
    path: relative(at(roots, names.indexOf(hostOf(index))), path),
  }));
  return { roots, receiver, survivors };
}

export interface RepairOptions {
  readonly via: ViaWord;
  readonly transport: TransportWord;
  readonly maxRate?: number;
  readonly requireConfirmation?: boolean;
  readonly isMatrixFile: boolean;
  readonly signal?: AbortSignal;
  readonly notify: Notify;
  onProgress(bytes: number, totalBytes: number): void;
}

/** Runs one repair on a testbed, and throws unless it succeeds. */
export async function repairOn(
  testbed: Testbed,
  stripe: DemoStripe,
  { receiver, survivors }: Placement,
  { shard, length, objectBytes, sha256 }: Job,
  options: RepairOptions,
): Promise<RepairReport> {
  const { code, surplus } = stripe;
  // A file past the code's last shard hints at the wrong code, so unconfirmed bytes are not written.
  const requireConfirmation = options.requireConfirmation || surplus !== undefined;
  const lost = { shard, host: receiver, path: stripe.nameOf(shard) };
  const request = {
    sha256,
    overwrite: true,
    shard: {
      ...(options.isMatrixFile ? { matrix: matrixOf(code) } : { codeName: nameOfChoice(stripe.choice) }),
      lost,
      survivors: [...survivors],
      length,
      objectSize: objectBytes,
      via: viaName(options.via),
      transport: transportName(options.transport),
      maxRate: options.maxRate,
      requireConfirmation,
    },
  };
  const signal = AbortSignal.any([testbed.died, ...(options.signal ? [options.signal] : [])]);
  let warningsShown = 0;
  const onChange = (_: number, { setbacks, bytes, bytesDone }: RepairReport): void => {
    for (const { reason } of setbacks.slice(warningsShown)) options.notify(reason);
    warningsShown = setbacks.length;
    if (bytesDone > 0) options.onProgress(bytesDone, bytes);
  };
  const report = at((await runBatch(testbed.controller, [request], { parallel: 1, signal, onChange })).reports, 0);
  if (report.state === "done") return report;
  signal.throwIfAborted();
  const hint = surplus ? ` (${code.name} has no place for ${surplus}: check the code)` : "";
  throw new NetecError(`shard ${shard} was not written: ${report.error}${hint}`);
}
