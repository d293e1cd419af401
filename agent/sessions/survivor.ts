/** What an agent does with a survivor that stays where it is: measure it, or fingerprint it. */

import { FingerprintMaker } from "../../coding/stripe/fingerprints.js";
import { messageOf } from "../../util/errors.js";
import type { ShardRoot } from "../storage/shard-root.js";
import { ShardSource } from "../storage/shard-source.js";
import type { AgentContext, Outcome, Session } from "./session.js";
import { inRange } from "./transfer-messages.js";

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

export async function statSession({ root }: AgentContext, session: Session): Promise<Outcome> {
  const { paths, headBytes } = await session.take("stat");
  inRange("head_bytes", headBytes, 0, MAX_HEAD_BYTES);
  const files: { bytes?: number; head?: Buffer; error?: string }[] = [];
  for (const path of paths)
    files.push(await describeFile(root, path, headBytes).catch((error) => ({ error: messageOf(error) })));
  return { last: { files: { files } } };
}

export async function fingerprintSession({ root }: AgentContext, session: Session): Promise<Outcome> {
  const extent = await session.take("fingerprint");
  const source = session.teardown.keep(await ShardSource.open(root, extent));
  const maker = new FingerprintMaker();
  const onProgress = session.progressReporter();
  // Closing the file is what ends this loop early.
  const reading = (async () => {
    let done = 0;
    for await (const piece of source.pieces()) {
      maker.update(piece);
      done += piece.length;
      onProgress(done);
    }
  })();
  await session.during(reading);
  const { fingerprint, zeroSectors } = maker.digest();
  session.tell({ zeroSectors });
  return { last: { fingerprint }, bytes: extent.bytes };
}
