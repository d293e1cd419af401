/**
 * What the controller sends to the live view's script. Both come from the same build, so this is not a stable format.
 * Sizes and rates are already text, so that they read as they do in the commands' output.
 */

export interface Point {
  readonly x: number;
  readonly y: number;
}

/** A switch or a host, as a box around its centre. */
export interface PictureNode extends Point {
  readonly kind: "host" | "switch" | "ordinary";
  readonly name: string;
  /** As much of the name as fits in the box. */
  readonly label: string;
  readonly width: number;
  readonly height: number;
  /** Whether notes about the node go above it, because its links leave from below. */
  readonly isOnTop: boolean;
}

/** A link, as a quadratic curve from the edge of one node to the edge of another. */
export interface PictureLink {
  readonly from: string;
  readonly to: string;
  readonly start: Point;
  readonly control: Point;
  readonly end: Point;
  readonly rate?: string;
}

/** The fabric, laid out. It does not change while a controller runs. */
export interface Picture {
  /** Identifies this run of the controller. */
  readonly run: string;
  readonly width: number;
  readonly height: number;
  readonly nodes: readonly PictureNode[];
  readonly links: readonly PictureLink[];
}

/** The streams of one repair on one direction of a link. */
export interface LinkUse {
  /** An index into the picture's links. */
  readonly link: number;
  /** Whether the streams run from the link's `to` to its `from`. */
  readonly isReversed: boolean;
  readonly streams: number;
}

/** The way that a repair's bytes take. */
export interface RouteView {
  readonly via: "switch" | "chain" | "host";
  /** In a chain, these are in the chain's order. */
  readonly senders: readonly { readonly host: string; readonly shard: number }[];
  readonly summingSwitches: readonly string[];
  readonly links: readonly LinkUse[];
}

/** An unfinished repair. */
export interface RepairView {
  /** Repairs are numbered in the order in which they were accepted. */
  readonly number: number;
  readonly host: string;
  readonly path: string;
  readonly shard: number;
  readonly owner: string;
  readonly code: string;
  /** From 0 to 1. */
  readonly fraction: number;
  readonly progress: string;
  /** The rate over the last few seconds. It is empty while no bytes are due. */
  readonly rate: string;
  readonly warnings: readonly string[];
  /** It is absent until a transfer has started. */
  readonly route?: RouteView;
}

/** A repair or a write that has ended. */
export interface EndedView {
  readonly key: number;
  /** When it ended, in ISO 8601. */
  readonly time: string;
  readonly outcome: "done" | "warned" | "failed";
  readonly heading: string;
  /** The files that it was to create, each as HOST:PATH. */
  readonly files: readonly string[];
  readonly owner: string;
  readonly summary: string;
  /** The error and the warnings, each in full. */
  readonly details: readonly string[];
}

export interface Usage {
  readonly used: number;
  readonly total: number;
}

/** A programmed switch. */
export interface SwitchView {
  readonly name: string;
  readonly role: "primary" | "standby" | "down";
  readonly error: string;
  readonly slots: Usage;
  readonly tasks: Usage;
  readonly mirrors: Usage;
}

export interface AgentsView {
  readonly total: number;
  /** It is absent until the agents have been asked. */
  readonly down?: readonly { readonly name: string; readonly error: string }[];
}

/** All that changes. The lists of repairs hold only the oldest, and the counts are of all. */
export interface ViewState {
  readonly run: string;
  readonly isStandby: boolean;
  readonly counts: { readonly running: number; readonly queued: number; readonly writes: number };
  /** The sum of the running repairs' rates. */
  readonly rate: string;
  readonly running: readonly RepairView[];
  readonly queued: readonly RepairView[];
  readonly switches: readonly SwitchView[];
  readonly agents: AgentsView;
  /** These two are newest first. */
  readonly failures: readonly EndedView[];
  readonly finished: readonly EndedView[];
}
