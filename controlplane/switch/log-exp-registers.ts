/**
 * Fills the log and exp registers of the v1model `table-multiplier.p4`. The program takes them a block at a time by
 * packet-out, and answers each block by packet-in.
 */
import type { Manifest } from "../../codegen/manifest.js";
import { GaloisField } from "../../coding/galois.js";
import { range } from "../../util/arrays.js";
import { deferred } from "../../util/deferred.js";
import { NetecError } from "../../util/errors.js";
import type { ClientListeners } from "../p4runtime/client.js";
import type { P4RuntimeClient, PacketIn } from "../p4runtime/index.js";
import { swapForWire } from "./wire-symbols.js";

/** Half of BMv2's egress queue, so that the answers are not dropped there. */
const BLOCKS_IN_FLIGHT = 32;
const RETRY_MS = 250;
const MAX_TRIES = 20;

/** The part of a P4Runtime client that sends and receives packets. */
export type PacketIo = ClientListeners & Pick<P4RuntimeClient, "sendPacket">;

/** One block of the registers as a packet carries it: for each index, its logarithm and then its power. */
function encodeBlock(field: GaloisField, block: number, entries: number): Buffer {
  const width = field.bits / 8;
  const bytes = Buffer.alloc(entries * 2 * width);
  for (let entry = 0; entry < entries; entry++) {
    const index = block * entries + entry;
    const logarithm = index === 0 ? 0 : field.log(swapForWire(field, index));
    const power = swapForWire(field, field.exp(index));
    bytes.writeUIntBE(logarithm, 2 * entry * width, width);
    bytes.writeUIntBE(power, (2 * entry + 1) * width, width);
  }
  return bytes;
}

/** Sends one packet-out and waits for its packet-in. Either may be lost, so it sends again after a timeout. */
async function exchange(
  client: PacketIo,
  isWrite: number,
  block: number,
  payload: Buffer,
  answers: Map<string, (payload: Uint8Array) => void>,
): Promise<Uint8Array> {
  const answer = deferred<Uint8Array>();
  answers.set(`${isWrite}/${block}`, answer.resolve);
  for (let tries = 0; tries < MAX_TRIES; tries++) {
    client.sendPacket(payload, { is_write: isWrite, block });
    const timeout = deferred();
    const timer = setTimeout(timeout.resolve, RETRY_MS);
    const reply = await Promise.race([answer.promise, timeout.promise]);
    clearTimeout(timer);
    if (reply) return reply;
  }
  throw new NetecError(
    `the switch does not answer packet-out for block ${block} of the log/exp tables; is its CPU port the manifest's?`,
  );
}

/** Writes the log and exp registers, then reads every entry back and compares it. */
export async function installLogExpTables(client: PacketIo, manifest: Manifest): Promise<void> {
  const field = GaloisField.of(manifest.symbolBits);
  const { tableBlockEntries } = manifest;
  const blocks = range((field.order + 1) / tableBlockEntries).map((block) =>
    encodeBlock(field, block, tableBlockEntries),
  );
  const answers = new Map<string, (payload: Uint8Array) => void>();
  const listener = ({ metadata, payload }: PacketIn): void =>
    answers.get(`${metadata.is_write}/${metadata.block}`)?.(payload);

  const forEachBlock = async (work: (block: number, wanted: Buffer) => Promise<unknown>): Promise<void> => {
    // The workers share one generator, so that the first failure closes it and stops them all.
    const queue = (function* () {
      yield* blocks.entries();
    })();
    await Promise.all(
      range(BLOCKS_IN_FLIGHT).map(async () => {
        for (const [block, wanted] of queue) await work(block, wanted);
      }),
    );
  };

  client.on("packet", listener);
  try {
    await forEachBlock((block, wanted) => exchange(client, 1, block, wanted, answers));
    await forEachBlock(async (block, wanted) => {
      const found = await exchange(client, 0, block, Buffer.alloc(wanted.length), answers);
      if (!wanted.equals(found))
        throw new NetecError(`block ${block} of the log/exp tables reads back wrong from the switch`);
    });
  } finally {
    client.off("packet", listener);
  }
}
