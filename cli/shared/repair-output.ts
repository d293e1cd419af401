/** What `netec repair` prints while it runs. */
import { pipeline } from "node:stream/promises";
import { checkHosts, runBatch } from "../../client/batch.js";
import type { ControllerClient } from "../../client/client.js";
import { caveatsOf, describeRepair, type RepairReport } from "../../client/reports.js";
import { isFinal } from "../../controlplane/api/enums.js";
import type { ReadRangeRequest } from "../../protocol/generated/netec/v1/ReadRangeRequest.js";
import type { StartRepairRequest } from "../../protocol/generated/netec/v1/StartRepairRequest.js";
import { at } from "../../util/arrays.js";
import { errorCodeOf, InputError, NetecError } from "../../util/errors.js";
import { type CommandLine, withFlagHints } from "./flag-hints.js";
import { ProgressBar } from "./progress-bar.js";

interface PrintOptions {
  readonly signal: AbortSignal;
  readonly json?: boolean;
  readonly commandLine: CommandLine;
  /** The file that listed the repairs. It is absent for one repair given on the command line. */
  readonly file?: string;
  readonly parallel: number;
}

/**
 * Runs the repairs, and prints their progress and warnings on stderr and their results on stdout. It throws if any
 * repair did not succeed, but only after all have ended.
 */
export async function printRepairs(
  client: ControllerClient,
  requests: readonly StartRepairRequest[],
  { signal, json, commandLine, file, parallel }: PrintOptions,
): Promise<void> {
  const isBatch = file !== undefined;
  if (isBatch) {
    const locations = requests.map(({ shard }) => [shard?.lost, ...(shard?.survivors ?? [])]);
    await checkHosts(client, `${file}: repairs`, locations);
  }
  const bar = new ProgressBar(process.stderr);
  const shown = requests.map(() => ({ warningCount: 0, fractionDone: 0 }));
  // Unfinished repairs count by the fraction of them that is done.
  let repairsDone = 0;
  const onChange = (index: number, report: RepairReport): void => {
    const { host, path, state, setbacks: warnings, bytes, bytesDone } = report;
    const before = at(shown, index);
    const isCodeDetected = state === "done" && requests[index]?.shard?.codeName?.startsWith("auto");
    const notices = [
      ...warnings.slice(before.warningCount).map(({ reason }) => reason),
      ...(isCodeDetected ? [`the code is ${report.code}`] : []),
      ...caveatsOf(report),
    ];
    const printsResult = !json && (state === "done" || (isBatch && isFinal(state)));
    const fractionDone = isFinal(state) ? 1 : bytesDone / Math.max(1, bytes);
    repairsDone += fractionDone - before.fractionDone;
    shown[index] = { warningCount: warnings.length, fractionDone };

    if (!isBatch && bytesDone > 0) bar.update(`${host}:${path}`, bytesDone, bytes);
    if (notices.length > 0 || printsResult) bar.erase();
    for (const notice of notices) console.error(`${host}:${path}: ${notice}`);
    if (printsResult) console.log(describeRepair({ ...report, error: withFlagHints(report.error, commandLine) }));
    // Without the rounding, floating-point error could leave the sum just short of 100%.
    if (isBatch) bar.update("repairs", Number(repairsDone.toFixed(6)), requests.length, String(requests.length));
  };
  const batch = runBatch(client, requests, { parallel, signal, onChange });
  const { reports, hadBadInput } = await batch.finally(() => bar.finish());
  if (json) console.log(JSON.stringify({ repairs: reports }));

  const unsuccessful = reports.filter(({ state }) => state !== "done");
  if (!unsuccessful[0]) return;
  const { host, path, error } = unsuccessful[0];
  const message = isBatch
    ? `${unsuccessful.length} of ${reports.length} repairs were not done; the first is ${host}:${path}: ${error}`
    : error;
  throw hadBadInput ? new InputError(message) : new NetecError(message);
}

/** Runs a degraded read: it writes a range of a lost shard to stdout, and any warnings to stderr. */
export async function printRange(
  client: ControllerClient,
  request: ReadRangeRequest,
  signal: AbortSignal,
): Promise<void> {
  if (process.stdout.isTTY) throw new InputError("--read writes raw bytes; send them to a file or a pipe");
  async function* bytes(): AsyncGenerator<Buffer> {
    let hasWarnedUnconfirmed = false;
    for await (const { data, setbacks: warnings, doubt: whyUnconfirmed } of client.read(request, signal)) {
      for (const { reason } of warnings) console.error(reason);
      if (whyUnconfirmed && !hasWarnedUnconfirmed) {
        console.error(`warning: ${whyUnconfirmed}`);
        hasWarnedUnconfirmed = true;
      }
      yield data;
    }
  }
  try {
    await pipeline(bytes, process.stdout, { end: false });
  } catch (error) {
    // A system error here comes from stdout itself, and main.ts reports those for every command.
    if (!errorCodeOf(error)) throw error;
  }
}
