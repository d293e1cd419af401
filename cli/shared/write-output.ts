/** What `netec write` and `netec demo write` print. */
import { formatBytes } from "../../util/units.js";

interface WriteSummary {
  readonly bytes: number;
  readonly replicas: number;
  readonly mirrored: boolean;
  /** This and the next two are absent if the file was written whole, down one chain. */
  readonly blocks?: number;
  readonly mirroredBlocks?: number;
  readonly pipelines?: number;
}

function countOf(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

function describeMethod({ mirrored, blocks, mirroredBlocks, pipelines }: WriteSummary): string {
  if (blocks) return `as ${countOf(blocks, "block")}, ${pipelines} at a time and ${mirroredBlocks || "none"} mirrored`;
  return mirrored ? "mirrored by the switches" : "as a plain chain";
}

/** Says how much was written and how. It has no full stop, so that the caller can continue the sentence. */
export function describeWrite(summary: WriteSummary): string {
  const { bytes, replicas } = summary;
  return `${formatBytes(bytes)} written to ${countOf(replicas, "replica")}, ${describeMethod(summary)}`;
}
