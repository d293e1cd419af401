/** The sessions that examine a survivor without sending it: one finds its length, and the other its fingerprint. */

import { FingerprintMaker } from "../../coding/stripe/fingerprints.js";
import { messageOf } from "../../util/errors.js";
import type { ShardStore } from "../storage/shard-file.js";
import { ShardSource } from "../storage/shard-source.js";
import { advertiseMemory } from "../transport/rdma/memory-store.js";
import type { AgentContext, Outcome, Session } from "./session.js";
import { checkRange } from "./transfer-messages.js";

const MAX_HEAD_BYTES = 256;

async function describeFile(
  store: ShardStore,
  path: string,
  headBytes: number,
): Promise<{ bytes: number; head?: Buffer }> {
  if (headBytes === 0) return { bytes: await store.lengthOf(path) };
  const file = await store.openFile(path);
  const head = Buffer.alloc(Math.min(headBytes, file.bytes));
  await file.read(head, 0).finally(() => file.close());
  return { bytes: file.bytes, head };
}

/** Reports the length and the first bytes of each file. A file that cannot be read gets an error of its own. */
export async function statSession({ survivors, memory }: AgentContext, session: Session): Promise<Outcome> {
  const { paths, headBytes, rdmaIp } = await session.take("stat");
  checkRange("head_bytes", headBytes, 0, MAX_HEAD_BYTES);
  const files: { bytes?: number; head?: Buffer; error?: string }[] = [];
  for (const path of paths)
    files.push(await describeFile(survivors, path, headBytes).catch((error) => ({ error: messageOf(error) })));
  const pool = rdmaIp ? advertiseMemory(memory, rdmaIp) : undefined;
  return { lastEvent: { files: { files, memory: pool, hasPacketProbe: true, hasPathProbe: true } } };
}

/** Reads an extent and reports its fingerprint, so that the controller can check it without moving it. */
export async function fingerprintSession({ survivors }: AgentContext, session: Session): Promise<Outcome> {
  const extent = await session.take("fingerprint");
  const source = session.teardown.keep(await ShardSource.open(survivors, extent));
  const maker = new FingerprintMaker();
  const onProgress = session.progressReporter();
  // If the session is stopped, its teardown closes the file, and that ends this loop.
  const reading = (async () => {
    let done = 0;
    for await (const piece of source.pieces()) {
      maker.update(piece);
      done += piece.length;
      onProgress(done);
    }
  })();
  await session.unlessStopped(reading);
  const { fingerprint, zeroSectors } = maker.digest();
  session.sendEvent({ zeroSectors });
  return { lastEvent: { fingerprint }, bytes: extent.bytes };
}
