/** What the steps of a repair or a degraded read have in common. */
import type { CodeChoice } from "../../coding/code-names.js";
import type { Code } from "../../coding/codes.js";
import { NetecError } from "../../util/errors.js";
import type { QueueEntry } from "../../util/fair-queue.js";
import type { AgentLink } from "../fabric/agent-link.js";
import type { FabricHost, ProgrammedSwitch } from "../fabric/fabric.js";
import type { Routes } from "../fabric/routes.js";
import type { SwitchLink } from "../switch/switch-link.js";
import type { HostDecoders } from "./host-decoders.js";
import type { LinkShares } from "./pacing.js";
import type { Links } from "./trees/links.js";

export type Via = "switch" | "chain" | "host";
export type Transport = "udp" | "tcp";

/** Everything that the controller runs jobs on. */
export interface RepairContext {
  readonly routes: Routes;
  readonly links: Links;
  readonly shares: LinkShares;
  readonly decoders: HostDecoders;
  /** How long a transfer may make no progress, or an agent give no answer. */
  readonly stallMs: number;
  /** In bytes per second, for repairs that give no limit of their own. */
  readonly maxRate?: number;
  /** What `transport: auto` is for a chain, and for decoding on the host. */
  readonly hostTransport: Transport;
  linkTo(device: ProgrammedSwitch): SwitchLink;
  agentOf(host: FabricHost): AgentLink;
}

export interface Location {
  readonly shard: number;
  readonly host: FabricHost;
  readonly path: string;
}

export interface Survivor extends Location {
  readonly bytes: number;
}

/** A caller's request, checked. */
export interface LostShard {
  readonly codeChoice: CodeChoice;
  readonly lost: Location;
  readonly survivors: readonly Location[];
  readonly length?: number;
  /** The size of the object that the stripe stores, from which the length follows. */
  readonly objectBytes?: number;
  readonly via: Via | "auto";
  readonly transport: Transport | "auto";
  /** The most bytes of shards per second on any one link. */
  readonly maxRate?: number;
  /** A reason that the caller has to doubt the survivors, or the length. */
  readonly doubt?: string;
  readonly requireConfirmation: boolean;
  readonly owner: string;
}

export interface Request extends LostShard, QueueEntry {
  readonly id: string;
  onSetback(reason: string, shard?: number): void;
  /** True when an attempt starts to wait its turn, and false when it has its share of the switch. */
  onQueued?(isQueued: boolean): void;
  /** Every host of an attempt has started. */
  onStarted?(via: Via, shards: readonly number[]): void;
  onProgress?(bytes: number): void;
}

/** A request whose code is known. */
export interface Job extends Request {
  readonly code: Code;
}

/** An attempt failed because of these survivors, and may succeed without them. */
export class SurvivorFault extends NetecError {
  readonly causes: ReadonlyMap<number, string>;

  constructor(faults: readonly (readonly [survivor: Location, cause: string])[]) {
    const causes = new Map(faults.map(([survivor, cause]) => [survivor.shard, describeFault(survivor, cause)]));
    super([...causes.values()].join("; "));
    this.causes = causes;
  }
}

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

/** An attempt stalled on links that the next plan will avoid. */
export class LinkFault extends RouteFault {}

export const describeFault = ({ shard, host }: Location, cause: string): string =>
  `shard ${shard} on ${host.name}: ${cause}`;
