import type { Damage } from "../../../protocol/generated/netec/v1/Damage.js";
import type { ScrubResult } from "../../../protocol/generated/netec/v1/ScrubResult.js";
import { describeFault } from "../faults.js";
import type { Location } from "../request.js";

/** What a scrub has found so far. */
export class Findings {
  readonly damaged: Map<number, Damage> = new Map();
  readonly undecided: Set<string> = new Set();
  readonly notes: Set<string> = new Set();

  markDamaged(location: Location, cause: string, details: Pick<Damage, "length" | "doubt"> = {}): void {
    this.damaged.set(location.shard, { shard: location.shard, reason: describeFault(location, cause), ...details });
    if (details.doubt) this.notes.add(details.doubt);
  }

  /** Records a file that could not be checked, and may well be intact. */
  markUndecided(location: Location, cause: string): void {
    this.undecided.add(describeFault(location, cause));
  }

  /** `whyUncertain` is a reason that applies to every damaged shard. */
  resultFor(code: string, whyUncertain?: string): ScrubResult {
    const damaged = [...this.damaged]
      .sort(([a], [b]) => a - b)
      .map(([, damage]) => ({ ...damage, doubt: whyUncertain ?? damage.doubt }));
    return {
      sound: damaged.length === 0 && this.undecided.size === 0,
      damaged,
      code,
      certain: damaged.every((damage) => !damage.doubt),
      undecided: [...this.undecided].join("; "),
      note: [...new Set([...this.notes, ...(whyUncertain ? [whyUncertain] : [])])].join("; "),
    };
  }
}
