/**
 * Remembers the paths on which mirrors were withdrawn, so that the next writes do not try them. A path leads from a
 * client to one replica that gets copies, so it is recognised in any chain.
 */
import type { Clock } from "../../../util/clock.js";

const FIRST_AVOIDANCE_MS = 30_000;
const MAX_AVOIDANCE_MS = 960_000;
/** Beyond this many paths, the one whose latest withdrawal is the oldest is forgotten. */
export const MAX_PATHS = 16_384;

interface Avoidance {
  readonly since: number;
  readonly durationMs: number;
}

const keyOf = (client: string, replica: string): string => JSON.stringify([client, replica]);

/** The paths that are not to be mirrored for now. Hosts are given by name. */
export class AvoidedPaths {
  readonly #clock: Pick<Clock, "now">;
  /** In the order of their latest withdrawals. One that has expired stays, because it sets the length of the next. */
  readonly #paths = new Map<string, Avoidance>();

  constructor(clock: Pick<Clock, "now">) {
    this.#clock = clock;
  }

  /**
   * Records a withdrawal, and returns for how many milliseconds the path is avoided from now. That time doubles if the
   * path fails again soon after it was last avoided, and otherwise starts afresh.
   */
  add(client: string, replica: string): number {
    const key = keyOf(client, replica);
    const now = this.#clock.now();
    const last = this.#paths.get(key);
    let durationMs = FIRST_AVOIDANCE_MS;
    if (last) {
      const sinceExpiryMs = now - last.since - last.durationMs;
      // Chains that ran side by side and failed together count as one failure.
      if (sinceExpiryMs < 0) return Math.ceil(-sinceExpiryMs);
      if (sinceExpiryMs < 2 * last.durationMs) durationMs = Math.min(MAX_AVOIDANCE_MS, 2 * last.durationMs);
    }
    this.#paths.delete(key);
    this.#paths.set(key, { since: now, durationMs });
    const [oldest] = this.#paths.keys();
    if (oldest && this.#paths.size > MAX_PATHS) this.#paths.delete(oldest);
    return durationMs;
  }

  /** Why the client's segments should not be copied to these replicas now, or nothing if they may be. */
  whyAvoided(client: string, replicas: readonly string[]): string | undefined {
    const now = this.#clock.now();
    for (const replica of replicas) {
      const last = this.#paths.get(keyOf(client, replica));
      if (!last || now >= last.since + last.durationMs) continue;
      const secondsAgo = Math.round((now - last.since) / 1000);
      const secondsLeft = Math.ceil((last.since + last.durationMs - now) / 1000);
      return `copies from ${client} to ${replica} were lost or late ${secondsAgo} s ago, and are tried again in ${secondsLeft} s`;
    }
    return undefined;
  }

  clear(): void {
    this.#paths.clear();
  }
}
