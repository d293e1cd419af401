/** What an agent does with a survivor that stays where it is: measure it, or fingerprint it. */
import { messageOf } from "../core/errors.js";
import { Fingerprint } from "../core/fingerprint.js";
import type { Node, Outcome, Session } from "./session.js";
import { ShardSource } from "./shard-source.js";

export async function statSession({ root }: Node, session: Session): Promise<Outcome> {
  const files: { bytes?: number; error?: string }[] = [];
  for (const path of (await session.take("stat")).paths) {
    try {
      files.push({ bytes: await root.lengthOf(path) });
    } catch (error) {
      files.push({ error: messageOf(error) });
    }
  }
  return { last: { files: { files } } };
}

export async function fingerprintSession({ root }: Node, session: Session): Promise<Outcome> {
  const extent = await session.take("fingerprint");
  const source = session.teardown.keep(await ShardSource.open(root, extent));
  const fingerprint = new Fingerprint();
  // Closing the file is what ends this loop early.
  const reading = (async () => {
    for await (const piece of source.pieces()) fingerprint.update(piece);
  })();
  await session.during(reading);
  return { last: { fingerprint: fingerprint.digest() }, bytes: extent.bytes };
}
