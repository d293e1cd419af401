import { DROP_PORT } from "./p4/calls.js";
import type { Program } from "./p4/compile.js";
import { type Executable, type Standard, State } from "./p4/runtime.js";

export interface Replica {
  readonly port: number;
  readonly instance: number;
}

export interface Exits {
  transmit(port: number, frame: Buffer): void;
  /** A packet wants to go round again, which it does when, and if, `resume` is called. */
  recirculate(resume: () => void): void;
}

/** The v1model architecture around a compiled program: parse, ingress, replicate, egress, deparse. */
export class Pipeline {
  readonly state: State;
  readonly groups = new Map<number, readonly Replica[]>();
  readonly #code: Executable;
  readonly #exits: Exits;

  /** The exits are called in mid-packet, and so must not feed the pipeline before they return. */
  constructor(program: Program, exits: Exits) {
    this.state = new State(program.layout);
    this.#code = program.link(this.state);
    this.#exits = exits;
  }

  receive(port: number, frame: Buffer, metadata: object = this.#code.metadata.make()): void {
    const code = this.#code;
    const [packet, headers, standard] = [{ bytes: frame, offset: 0 }, code.headers.make(), code.standard.make()];
    standard.$ingress_port = port & DROP_PORT;
    standard.$packet_length = frame.length;
    this.state.packetBytes = frame.length;
    code.parse(packet, headers, metadata, standard);
    code.verifyChecksum(headers, metadata);
    code.ingress(headers, metadata, standard);
    standard.$packet_length = frame.length;
    const unparsed = frame.subarray(packet.offset);
    if (standard.$mcast_grp === 0) {
      if (standard.$egress_spec !== DROP_PORT)
        this.#egress(standard.$egress_spec, headers, metadata, standard, unparsed);
      return;
    }
    for (const replica of this.groups.get(standard.$mcast_grp) ?? []) {
      const [headersCopy, metadataCopy] = [
        code.headers.assign(code.headers.make(), headers),
        code.metadata.assign(code.metadata.make(), metadata),
      ];
      this.#egress(
        replica.port & DROP_PORT,
        headersCopy,
        metadataCopy,
        { ...standard, $egress_rid: replica.instance & 0xffff },
        unparsed,
      );
    }
  }

  #egress(port: number, headers: object, metadata: object, standard: Standard, unparsed: Buffer): void {
    const code = this.#code;
    standard.$egress_port = port;
    standard.$egress_spec = 0;
    this.state.recirculation = undefined;
    code.egress(headers, metadata, standard);
    if (standard.$egress_spec === DROP_PORT) return;
    const parts: Buffer[] = [];
    code.computeChecksum(headers, metadata);
    code.deparse(parts, headers);
    const frame = Buffer.concat([...parts, unparsed]);
    const list = this.state.recirculation;
    if (list === undefined) {
      this.#exits.transmit(port, frame);
      return;
    }
    const preserved = code.metadata.make();
    code.preserve(preserved, metadata, list);
    // As on BMv2, the port on which it first came in is not kept.
    this.#exits.recirculate(() => this.receive(0, frame, preserved));
  }
}
