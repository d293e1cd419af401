/** The ways in which an attempt can fail and still leave something to try. Any other error ends the repair. */
import { NetecError } from "../../util/errors.js";
import type { Location } from "./request.js";

export function describeFault({ shard, host }: Location, cause: string): string {
  return `shard ${shard} on ${host.name}: ${cause}`;
}

/** An attempt failed because of these survivors, and may succeed without them. */
export class SurvivorFault extends NetecError {
  /** The message for each shard that is at fault. */
  readonly causes: ReadonlyMap<number, string>;

  constructor(faults: readonly (readonly [survivor: Location, cause: string])[]) {
    const causes = new Map(faults.map(([survivor, cause]) => [survivor.shard, describeFault(survivor, cause)]));
    super([...causes.values()].join("; "));
    this.causes = causes;
  }
}

/** Verification has ruled out a survivor that was read, so the next attempt reads others. */
export class SurvivorsChanged extends NetecError {}

/** An attempt failed, and no host is known to be at fault. */
export class RouteFault extends NetecError {}

/** A chain has stalled at one hop. Either of the survivors at its ends may be the cause. */
export class BrokenHop extends RouteFault {
  readonly shards: readonly number[];

  constructor(message: string, shards: readonly number[]) {
    super(message);
    this.shards = shards;
  }
}

/** An attempt has stalled, and the network may be the cause. It is diagnosed before `fault` is dealt with. */
export class NetworkStall extends NetecError {
  /** What the senders' own reports suggest. */
  readonly fault: SurvivorFault | RouteFault;

  constructor(fault: SurvivorFault | RouteFault) {
    super(fault.message);
    this.fault = fault;
  }
}

/** An attempt stalled on links that the next plan will avoid. */
export class LinkFault extends RouteFault {}
