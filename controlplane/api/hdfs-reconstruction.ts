/** Serves ReconstructHdfsBlocks: runs the repairs of one HDFS command, and reports what the DataNode must act on. */
import type { HdfsUpdate } from "../../protocol/generated/netec/v1/HdfsUpdate.js";
import {
  CHECKSUM_MISMATCH,
  type ChecksumFormat,
  META_HEADER_BYTES,
  metaPath,
  parseMetaHeader,
} from "../../protocol/hdfs-blocks.js";
import { RpcStatusError } from "../../protocol/rpc/server.js";
import { unlessAborted } from "../../util/deferred.js";
import { NetecError } from "../../util/errors.js";
import { withTeardown } from "../../util/teardown.js";
import type { RepairContext } from "../repair/request.js";
import { viaName } from "./enums.js";
import type { Reconstruction, Source } from "./hdfs-requests.js";
import type { RepairRecord } from "./repair-record.js";
import type { Repairs } from "./repairs.js";

/** The caller creates this file in the directory that it will collect the blocks from. */
const MARKER_FILE = "waiting";

type Report = (update: HdfsUpdate) => void;

/** If the DataNode is mapped to the wrong host or root, nobody would collect the blocks, and they would fill a disk. */
async function checkCallerIsWaiting(context: RepairContext, { receiver, directory }: Reconstruction): Promise<void> {
  const answer = await context.agentOf(receiver).stat([`${directory}/${MARKER_FILE}`]);
  if (typeof answer === "string") throw new NetecError(`${receiver.name}: ${answer}`);
  if (typeof answer[0] === "number") return;
  throw new NetecError(
    `the agent of ${receiver.name} does not find the DataNode's directory (${answer[0]}); ` +
      "check that netec.root is that agent's root, and that the fabric file gives the DataNode the right host",
  );
}

/** Returns a listener for a repair's changes, which reports each corrupt source once however many repairs find it. */
function corruptionReporter(sources: readonly Source[], report: Report): (record: RepairRecord) => void {
  const unreported = new Set(sources);
  return ({ facts: { setbacks } }) => {
    for (const source of unreported) {
      // A survivor that only disagrees with the others is not reported, since HDFS would delete it on that word alone.
      if (!setbacks.some(({ shard, reason }) => shard === source.shard && reason?.includes(CHECKSUM_MISMATCH)))
        continue;
      unreported.delete(source);
      report({ corruptSource: source.position });
    }
  };
}

/** A file's checksum is made of its blocks' CRCs, so a rebuilt block needs the same kind as the blocks that were read. */
async function findChecksumFormat(context: RepairContext, sourcesRead: readonly Source[]): Promise<ChecksumFormat> {
  for (const { host, path } of sourcesRead) {
    const header = await context.agentOf(host).head(metaPath(path), META_HEADER_BYTES);
    if (header) return parseMetaHeader(header);
  }
  throw new RpcStatusError("ABORTED", "no survivor's agent says which kind of checksum the group has");
}

/** Waits for a repair to end, and throws unless it has stored its block. */
async function awaitBlock(
  context: RepairContext,
  record: RepairRecord,
  sources: readonly Source[],
): Promise<HdfsUpdate["block"]> {
  await record.ended;
  const { lost, survivors, error, setbacks } = record.facts;
  if (record.state !== "done") {
    const reasons = [error, ...setbacks.map(({ reason }) => reason)];
    throw new RpcStatusError("ABORTED", `block ${lost?.shard}: ${reasons.join("; ")}`);
  }
  const sourcesRead = sources.filter(({ shard }) => survivors?.includes(shard));
  const { type, chunkBytes } = await findChecksumFormat(context, sourcesRead);
  return {
    index: lost?.shard,
    repair: record.id,
    via: viaName(record.via),
    checksumType: type,
    bytesPerChecksum: chunkBytes,
  };
}

/** Returns when every block has been reported. If one repair fails or the call ends, the others are cancelled. */
export function reconstructBlocks(
  context: RepairContext,
  repairs: Repairs,
  reconstruction: Reconstruction,
  callEnded: AbortSignal,
  report: Report,
): Promise<void> {
  return withTeardown(async (teardown) => {
    const { sources, repairs: wanted } = reconstruction;
    await unlessAborted(checkCallerIsWaiting(context, reconstruction), callEnded);
    const reportCorruption = corruptionReporter(sources, report);
    const records = wanted.map((params) => {
      const record = repairs.start(params);
      teardown.add(() => record.cancel("its HDFS command has ended"));
      return record.on("change", () => reportCorruption(record));
    });
    const blocks = Promise.all(records.map((record) => awaitBlock(context, record, sources)));
    for (const block of await unlessAborted(blocks, callEnded)) report({ block });
  });
}
