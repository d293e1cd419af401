/** What the lengths of its shards say of a stripe. */
import { type Code, isDataShard } from "./codes.js";

/** Zeros may stand in for the end of a data shard. For the end of a parity shard they would give wrong bytes. */
export function suitsStripe(code: Code, shard: number, bytes: number, stripeBytes: number): boolean {
  return isDataShard(code, shard) ? bytes <= stripeBytes : bytes === stripeBytes;
}

/** The length that the most shards suit, and then that the most have: one overgrown file must not discredit the rest. */
export function stripeLength(code: Code, files: readonly { readonly shard: number; readonly bytes: number }[]): number {
  const symbolBytes = code.field.bits / 8;
  const lengths = files.map(({ bytes }) => Math.ceil(bytes / symbolBytes) * symbolBytes);
  const [best] = [...new Set(lengths)]
    .map((bytes) => ({
      bytes,
      suited: files.filter((file) => suitsStripe(code, file.shard, file.bytes, bytes)).length,
      equal: lengths.filter((length) => length === bytes).length,
    }))
    .sort((a, b) => b.suited - a.suited || b.equal - a.equal || b.bytes - a.bytes);
  return best?.bytes ?? 0;
}

/** Why a lost shard cannot have the length that was given for it, if it cannot. */
export function lengthObstacle(code: Code, shard: number, bytes: number, stripeBytes: number): string | undefined {
  if (suitsStripe(code, shard, bytes, stripeBytes)) return undefined;
  const rule = isDataShard(code, shard) ? "can have at most" : "is parity, and has";
  return `is ${bytes} B, but shard ${shard} ${rule} the stripe's ${stripeBytes} B`;
}
