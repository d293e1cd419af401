import type { State } from "./runtime.js";

export interface Replica {
  readonly port: number;
  readonly instance: number;
}

/** These are called in mid-packet, and so must not feed the pipeline before they return. */
export interface Exits {
  transmit(port: number, frame: Buffer): void;
  /** A packet wants to go round again, which it does when, and if, `resume` is called. */
  recirculate(resume: () => void): void;
}

/** An architecture around a compiled program. */
export interface Pipeline {
  readonly state: State;
  readonly groups: Map<number, readonly Replica[]>;
  receive(port: number, frame: Buffer): void;
}
