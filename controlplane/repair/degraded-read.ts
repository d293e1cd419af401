import { MAX_CHUNK_BYTES } from "../../protocol/rpc/services.js";
import { InputError } from "../../util/errors.js";
import { Rebuilder, type Rebuilt } from "./repair.js";
import type { RepairContext, Request } from "./request.js";
import { survey } from "./survey.js";

/** The first piece is small so that the first bytes come soon. Later ones double, and spread the cost of a task. */
const FIRST_PIECE_BYTES = 64 * 1024;

/**
 * Yields a range of a lost shard, in pieces. Each piece is a transfer of its own, so a slow caller holds no slots, and
 * every byte is verified before the caller gets it.
 */
export async function* readRange(
  context: RepairContext,
  request: Request,
  start: number,
  bytes: number = Number.POSITIVE_INFINITY,
): AsyncGenerator<Rebuilt & { offset: number }> {
  const stripe = await survey(context, request, { readEnd: start + bytes });
  if (start > stripe.shardBytes)
    throw new InputError(`the offset is ${start}, but the shard has ${stripe.shardBytes} B`);
  const end = Math.min(stripe.shardBytes, start + bytes);
  const symbolBytes = stripe.code.field.bits / 8;
  const rebuilder = new Rebuilder(context, request, stripe);
  let next = start;
  let size = FIRST_PIECE_BYTES;
  while (next < end) {
    const offset = next - (next % symbolBytes);
    const length = Math.min(size, Math.ceil(end / symbolBytes) * symbolBytes - offset);
    const outputBytes = Math.min(length, stripe.shardBytes - offset);
    const rebuilt = await rebuilder.rebuild({ offset, bytes: length, outputBytes });
    yield { ...rebuilt, offset: next, data: rebuilt.data.subarray(next - offset, end - offset) };
    next = offset + length;
    size = Math.min(MAX_CHUNK_BYTES, 2 * size);
  }
}
