/** The sessions that examine a survivor without sending it: one finds its length, and the other its fingerprint. */

import { FingerprintMaker } from "../../coding/stripe/fingerprints.js";
import { messageOf } from "../../util/errors.js";
import type { ShardRoot } from "../storage/shard-root.js";
import { ShardSource } from "../storage/shard-source.js";
import type { AgentContext, Outcome, Session } from "./session.js";
import { checkRange } from "./transfer-messages.js";

const MAX_HEAD_BYTES = 256;

async function describeFile(
  root: ShardRoot,
  path: string,
  headBytes: number,
): Promise<{ bytes: number; head?: Buffer }> {
  if (headBytes === 0) return { bytes: await root.lengthOf(path) };
  const { file, bytes } = await root.openShard(path);
  const { buffer, bytesRead } = await file.read(Buffer.alloc(headBytes), 0, headBytes, 0).finally(() => file.close());
  return { bytes, head: buffer.subarray(0, bytesRead) };
}

/** Reports the length and the first bytes of each file. A file that cannot be read gets an error of its own. */
export async function statSession({ root }: AgentContext, session: Session): Promise<Outcome> {
  const { paths, headBytes } = await session.take("stat");
  checkRange("head_bytes", headBytes, 0, MAX_HEAD_BYTES);
  const files: { bytes?: number; head?: Buffer; error?: string }[] = [];
  for (const path of paths)
    files.push(await describeFile(root, path, headBytes).catch((error) => ({ error: messageOf(error) })));
  return { lastEvent: { files: { files, hasPacketProbe: true } } };
}

/** Reads an extent and reports its fingerprint, so that the controller can check it without moving it. */
export async function fingerprintSession({ root }: AgentContext, session: Session): Promise<Outcome> {
  const extent = await session.take("fingerprint");
  const source = session.teardown.keep(await ShardSource.open(root, extent));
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
