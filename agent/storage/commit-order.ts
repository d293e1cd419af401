import { splitShardPath } from "../../protocol/shard-path.js";
import { deferred } from "../../util/deferred.js";
import { KeyedQueue } from "../../util/keyed-queue.js";

/** A commit that has been acknowledged before it is on disk. */
export interface LateCommit {
  /** Resolves when it is on disk. */
  readonly done: Promise<void>;
}

const keyOf = (path: string): string => splitShardPath(path).join("/");

/**
 * Keeps the commits to each path in order. Whatever touches a path must first wait for its late commits. Otherwise a reader
 * would miss a write that has succeeded, and a late commit could replace a newer one.
 */
export class CommitOrder {
  readonly #commits = new KeyedQueue();
  readonly #lateCommits = new KeyedQueue();

  /** The paths whose blocks have been acknowledged, and are not on disk yet. */
  get latePaths(): string[] {
    return this.#lateCommits.keys;
  }

  /** Runs `commit` after the path's earlier commits. */
  commit(path: string, commit: () => Promise<void>): Promise<void> {
    return this.#commits.run(keyOf(path), commit);
  }

  /** Waits for the path's earlier commits, and runs `check`. If that passes, it starts `commit` and does not wait for it. */
  async commitLate(path: string, check: () => Promise<void>, commit: () => Promise<void>): Promise<LateCommit> {
    const started = deferred();
    const done = this.commit(path, async () => {
      await check();
      const committing = this.#lateCommits.run(keyOf(path), commit);
      started.resolve();
      await committing;
    });
    await Promise.race([started.promise, done]);
    return { done };
  }

  /** Resolves when the path's late commits are on disk, or have failed. */
  settled(path: string): Promise<void> {
    return this.#lateCommits.settled(keyOf(path));
  }
}
