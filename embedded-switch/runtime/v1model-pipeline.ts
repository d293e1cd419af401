import { DROP_PORT } from "../compiler/calls.js";
import type { Program } from "../compiler/compile.js";
import type { Exits, Pipeline, Replica } from "./pipeline.js";
import { type InputPacket, State, type StructType } from "./runtime.js";

type Standard = Record<
  `$${"ingress_port" | "egress_spec" | "egress_port" | "packet_length" | "mcast_grp" | "egress_rid"}`,
  number
>;

interface Executable extends Record<"H" | "M", StructType<object>> {
  readonly standard: StructType<Standard>;
  /** Copies the metadata in one field list. */
  preserve(to: object, from: object, list: number): void;
  parse(packet: InputPacket, headers: object, metadata: object, standard: Standard): void;
  verifyChecksum(headers: object, metadata: object): void;
  ingress(headers: object, metadata: object, standard: Standard): void;
  egress(headers: object, metadata: object, standard: Standard): void;
  computeChecksum(headers: object, metadata: object): void;
  deparse(parts: Buffer[], headers: object): void;
}

/** The v1model architecture around a compiled program: parse, ingress, replicate, egress, deparse. */
export class V1modelPipeline implements Pipeline {
  readonly state: State;
  readonly groups = new Map<number, readonly Replica[]>();
  readonly #code: Executable;
  readonly #exits: Exits;

  constructor(program: Program, exits: Exits) {
    this.state = new State(program.layout);
    this.#code = program.link(this.state) as Executable;
    this.#exits = exits;
  }

  receive(port: number, frame: Buffer, metadata: object = this.#code.M.make()): void {
    const code = this.#code;
    const [packet, headers, standard] = [
      { bytes: frame, offset: 0, isShort: false },
      code.H.make(),
      code.standard.make(),
    ];
    standard.$ingress_port = port & DROP_PORT;
    standard.$packet_length = frame.length;
    this.state.packetBytes = frame.length;
    this.state.truncation = undefined;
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
        code.H.assign(code.H.make(), headers),
        code.M.assign(code.M.make(), metadata),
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
    const frame = Buffer.concat([...parts, unparsed]).subarray(0, this.state.truncation);
    const list = this.state.recirculation;
    if (list === undefined) {
      this.#exits.transmit(port, frame);
      return;
    }
    const preserved = code.M.make();
    code.preserve(preserved, metadata, list);
    // As on BMv2, the port on which it first came in is not kept.
    this.#exits.recirculate(() => this.receive(0, frame, preserved));
  }
}
