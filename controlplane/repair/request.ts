/** The request for a repair or a degraded read, and the context in which the controller carries it out. */
import type { CodeChoice } from "../../coding/code-names.js";
import type { QueueEntry } from "../../util/fair-queue.js";
import type { Diagnoser } from "../diagnosis/diagnoser.js";
import type { AgentLink } from "../fabric/agent-link.js";
import type { FabricHost, ProgrammedSwitch } from "../fabric/fabric.js";
import type { Auditor } from "../fabric/file-audit.js";
import type { Routes } from "../fabric/routes.js";
import type { SwitchLink } from "../switch/switch-link.js";
import type { LinkShares, Paths } from "./pacing.js";
import type { HostDecoders } from "./routes/host-decoders.js";
import type { Links } from "./trees/links.js";

/** The three routes that a repair can take. */
export type Via = "switch" | "chain" | "host";
export type Transport = "udp" | "tcp";

/** The switches, links and agents that all repairs share, and the controller's settings for them. */
export interface RepairContext {
  readonly routes: Routes;
  readonly links: Links;
  readonly shares: LinkShares;
  readonly decoders: HostDecoders;
  readonly diagnoser: Diagnoser;
  /** How long a transfer may make no progress, or an agent give no answer. */
  readonly stallMs: number;
  /** The rate limit in bytes per second, for repairs that give no limit of their own. */
  readonly maxRate?: number;
  /** The transport that `auto` stands for on the chain and host routes. */
  readonly hostTransport: Transport;
  linkTo(device: ProgrammedSwitch): SwitchLink;
  agentOf(host: FabricHost): AgentLink;
}

/** Where a shard's file is, or is to be written. */
export interface Location {
  readonly shard: number;
  readonly host: FabricHost;
  readonly path: string;
}

/** A shard whose file exists, and its length. */
export interface Survivor extends Location {
  readonly bytes: number;
}

/** What a caller asks for, once it has been validated. */
export interface LostShard {
  readonly codeChoice: CodeChoice;
  readonly lost: Location;
  readonly survivors: readonly Location[];
  readonly length?: number;
  /** The size of the object that the stripe stores, from which the length follows. */
  readonly objectBytes?: number;
  readonly via: Via | "auto";
  readonly transport: Transport | "auto";
  /** The limit on shard bytes per second on any one link. */
  readonly maxRate?: number;
  /** A reason that the caller has to distrust the survivors or the length. Only a checksum can then confirm the shard. */
  readonly whyUnconfirmed?: string;
  readonly requireConfirmation: boolean;
  readonly owner: string;
}

/** A request that is being carried out, with the callbacks that report its progress. */
export interface Request extends LostShard, QueueEntry {
  readonly id: string;
  /** A request that stores its shard has this, so that the changes to files are logged. */
  readonly auditor?: Auditor;
  /** Reports a retry, a fallback, or a survivor that is skipped. */
  onWarning(reason: string, shard?: number): void;
  /** Called with true when an attempt starts to wait for its turn, and with false when it has its reservation. */
  onQueued?(isQueued: boolean): void;
  /** Called when every host of an attempt has started. */
  onStarted?(via: Via, senders: readonly Location[], paths: Paths): void;
  onProgress?(bytes: number): void;
}

/** The part of a lost shard that one transfer rebuilds: all of it in a repair, or one chunk in a degraded read. */
export interface Piece {
  readonly offset: number;
  /** The length that is sent, which is a whole number of symbols. */
  readonly bytes: number;
  /** How much of that belongs to the shard, and so is stored or returned. The rest is padding. */
  readonly outputBytes: number;
  /** With this, the receiver writes the piece to the shard's file. Without it, the bytes come back to the controller. */
  readonly store?: { readonly overwrite: boolean };
}
