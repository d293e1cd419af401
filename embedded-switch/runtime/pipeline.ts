import type { State } from "./runtime.js";

/** One copy that a multicast group makes. The program sees `instance` as `egress_rid`. */
export interface Replica {
  readonly port: number;
  readonly instance: number;
}

/**
 * Where packets go when they leave a pipeline. These are called in the middle of a packet, so they must not feed the
 * pipeline another before they return.
 */
export interface PipelineOutputs {
  transmit(port: number, frame: Buffer): void;
  /** Called for a packet that is to be recirculated or resubmitted. It comes back if and when `resume` is called. */
  recirculate(resume: () => void): void;
}

/** The fixed part of an architecture, which runs packets through the blocks of a compiled program. */
export interface Pipeline {
  readonly state: State;
  /** The multicast groups, by ID. */
  readonly groups: Map<number, readonly Replica[]>;
  receive(port: number, frame: Buffer): void;
}
