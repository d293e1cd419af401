/** What `netec repair` prints while it runs. */
import { pipeline } from "node:stream/promises";
import { checkHosts, runBatch } from "../client/batch.js";
import type { ControllerClient } from "../client/client.js";
import { describeRepair, type RepairReport, warningsOf } from "../client/reports.js";
import { isFinal } from "../controlplane/api/enums.js";
import type { ReadRangeRequest } from "../protocol/generated/netec/v1/ReadRangeRequest.js";
import type { StartRepairRequest } from "../protocol/generated/netec/v1/StartRepairRequest.js";
import { codeOf, InputError, NetecError } from "../util/errors.js";
import { ProgressBar } from "./progress-bar.js";

interface Options {
  readonly signal: AbortSignal;
  readonly json?: boolean;
  /** Where a batch came from. */
  readonly file?: string;
  readonly parallel: number;
}

export async function printRepairs(
  client: ControllerClient,
  requests: readonly StartRepairRequest[],
  { signal, json, file, parallel }: Options,
): Promise<void> {
  const isBatch = file !== undefined;
  if (isBatch)
    await checkHosts(
      client,
      `${file}: repairs`,
      requests.map(({ shard }) => [shard?.lost, ...(shard?.survivors ?? [])]),
    );
  const bar = new ProgressBar(process.stderr);
  const seen = requests.map(() => ({ setbacks: 0, part: 0 }));
  let parts = 0;
  const onChange = (index: number, report: RepairReport): void => {
    const { host, path, state, setbacks, bytes, bytesDone } = report;
    const before = seen[index] ?? { setbacks: 0, part: 0 };
    const isCodeNews = state === "done" && requests[index]?.shard?.codeName?.startsWith("auto");
    const notices = [
      ...setbacks.slice(before.setbacks).map(({ reason }) => reason),
      ...(isCodeNews ? [`the code is ${report.code}`] : []),
      ...warningsOf(report),
    ];
    const isResult = !json && (state === "done" || (isBatch && isFinal(state)));
    const part = isFinal(state) ? 1 : bytesDone / Math.max(1, bytes);
    parts += part - before.part;
    seen[index] = { setbacks: setbacks.length, part };
    if (!isBatch && bytesDone > 0) bar.update(`${host}:${path}`, bytesDone, bytes);
    if (notices.length > 0 || isResult) bar.clearLine();
    for (const notice of notices) console.error(`${host}:${path}: ${notice}`);
    if (isResult) console.log(describeRepair(report));
    if (isBatch) bar.update("repairs", Number(parts.toFixed(6)), requests.length, String(requests.length));
  };
  const { reports, hadBadInput } = await runBatch(client, requests, { parallel, signal, onChange });
  bar.endLine();
  if (json) console.log(JSON.stringify({ repairs: reports }));
  const undone = reports.filter(({ state }) => state !== "done");
  if (!undone[0]) return;
  const { host, path, error } = undone[0];
  const message = isBatch
    ? `${undone.length} of ${reports.length} repairs were not done; the first is ${host}:${path}: ${error}`
    : error;
  throw hadBadInput ? new InputError(message) : new NetecError(message);
}

export async function printRange(
  client: ControllerClient,
  request: ReadRangeRequest,
  signal: AbortSignal,
): Promise<void> {
  if (process.stdout.isTTY) throw new InputError("--read writes raw bytes; send them to a file or a pipe");
  async function* bytes(): AsyncGenerator<Buffer> {
    let isWarned = false;
    for await (const { data, setbacks, doubt } of client.read(request, signal)) {
      for (const { reason } of setbacks) console.error(reason);
      if (doubt && !isWarned) console.error(`warning: ${doubt}`);
      isWarned ||= doubt !== "";
      yield data;
    }
  }
  // A failure of stdout itself is reported where all commands' are.
  await pipeline(bytes, process.stdout, { end: false }).catch((error) =>
    codeOf(error) ? undefined : Promise.reject(error),
  );
}
