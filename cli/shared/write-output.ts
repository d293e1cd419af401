/** What `netec write` and `netec demo write` print. */
import { formatBytes } from "../../util/units.js";

interface WriteSummary {
  readonly bytes: number;
  readonly replicas: number;
  readonly mirrored: boolean;
  readonly withdrawn: boolean;
  readonly transport?: "tcp" | "rdma";
  /** This and the next three are absent if the file was written whole, down one chain. */
  readonly blocks?: number;
  readonly mirroredBlocks?: number;
  readonly withdrawnBlocks?: number;
  readonly pipelines?: number;
}

function countOf(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

function describeMethod({
  mirrored,
  withdrawn,
  blocks,
  mirroredBlocks,
  withdrawnBlocks,
  pipelines,
  transport,
}: WriteSummary): string {
  if (transport === "rdma")
    return blocks ? `over RDMA as ${countOf(blocks, "block")}, ${pipelines} at a time` : "over RDMA";
  if (blocks) {
    const withdrawals = withdrawnBlocks ? ` (${withdrawnBlocks} only at first)` : "";
    return `as ${countOf(blocks, "block")}, ${pipelines} at a time and ${mirroredBlocks || "none"} mirrored${withdrawals}`;
  }
  if (withdrawn) return "mirrored at first and then as a plain chain";
  return mirrored ? "mirrored by the switches" : "as a plain chain";
}

/** Says how much was written and how. It has no full stop, so that the caller can continue the sentence. */
export function describeWrite(summary: WriteSummary): string {
  const { bytes, replicas } = summary;
  return `${formatBytes(bytes)} written to ${countOf(replicas, "replica")}, ${describeMethod(summary)}`;
}
