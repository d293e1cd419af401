import { createHash } from "node:crypto";
import { createReadStream } from "node:fs";
import { join } from "node:path";
import type { BlockList } from "../../client/block-list.js";
import { createLocal } from "../../client/local-files.js";
import { at } from "../../util/arrays.js";
import { NetecError } from "../../util/errors.js";
import { withTeardown } from "../../util/teardown.js";

/**
 * Concatenates replica N of every block into `out/replica-N`, for each N. It reads the hosts' directories directly, and
 * checks each result against the file's SHA-256.
 */
export async function joinReplicas(
  { blocks, sha256 }: BlockList,
  rootOf: (host: string) => string,
  out: string,
  signal: AbortSignal,
): Promise<void> {
  for (const replica of at(blocks, 0).replicas.keys()) {
    await withTeardown(async (teardown) => {
      const file = await createLocal("--out", join(out, `replica-${replica}`), true, teardown);
      const hash = createHash("sha256");
      for (const { host, path } of blocks.map(({ replicas }) => at(replicas, replica))) {
        for await (const piece of createReadStream(join(rootOf(host), path))) {
          signal.throwIfAborted();
          hash.update(piece);
          await file.append(piece);
        }
      }
      if (hash.digest("hex") !== sha256) throw new NetecError(`replica ${replica} differs from the file`);
      await file.commit();
    });
  }
}
