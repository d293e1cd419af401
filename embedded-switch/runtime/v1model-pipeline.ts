import { DROP_PORT } from "../compiler/architectures.js";
import type { Program } from "../compiler/compile.js";
import type { Pipeline, PipelineOutputs, Replica } from "./pipeline.js";
import { type InputPacket, State, type StructType } from "./runtime.js";

type StandardMetadata = Record<
  `$${"ingress_port" | "egress_spec" | "egress_port" | "packet_length" | "mcast_grp" | "egress_rid"}`,
  number
>;

/** What `Program.link` returns for a v1model program. H and M are the types of its headers and metadata. */
interface Executable extends Record<"H" | "M", StructType<object>> {
  readonly standard: StructType<StandardMetadata>;
  /** Copies the metadata fields that are in one `@field_list`. */
  preserve(to: object, from: object, list: number): void;
  parse(packet: InputPacket, headers: object, metadata: object, standard: StandardMetadata): void;
  verifyChecksum(headers: object, metadata: object): void;
  ingress(headers: object, metadata: object, standard: StandardMetadata): void;
  egress(headers: object, metadata: object, standard: StandardMetadata): void;
  computeChecksum(headers: object, metadata: object): void;
  deparse(parts: Buffer[], headers: object): void;
}

/** The v1model architecture around a compiled program: parse, ingress, replicate, egress, deparse. */
export class V1modelPipeline implements Pipeline {
  readonly state: State;
  readonly groups = new Map<number, readonly Replica[]>();
  readonly #code: Executable;
  readonly #outputs: PipelineOutputs;

  constructor(program: Program, outputs: PipelineOutputs) {
    this.state = new State(program.layout);
    this.#code = program.link(this.state) as Executable;
    this.#outputs = outputs;
  }

  receive(port: number, frame: Buffer, metadata: object = this.#code.M.make()): void {
    const code = this.#code;
    const packet: InputPacket = { bytes: frame, offset: 0, isShort: false };
    const headers = code.H.make();
    const standard = code.standard.make();
    standard.$ingress_port = port & DROP_PORT;
    standard.$packet_length = frame.length;
    this.state.packetBytes = frame.length;
    this.state.truncateTo = undefined;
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
      const headersCopy = code.H.assign(code.H.make(), headers);
      const metadataCopy = code.M.assign(code.M.make(), metadata);
      const standardCopy = { ...standard, $egress_rid: replica.instance & 0xffff };
      this.#egress(replica.port & DROP_PORT, headersCopy, metadataCopy, standardCopy, unparsed);
    }
  }

  #egress(port: number, headers: object, metadata: object, standard: StandardMetadata, unparsed: Buffer): void {
    const code = this.#code;
    standard.$egress_port = port;
    standard.$egress_spec = 0;
    this.state.recirculationFieldList = undefined;
    code.egress(headers, metadata, standard);
    if (standard.$egress_spec === DROP_PORT) return;
    const parts: Buffer[] = [];
    code.computeChecksum(headers, metadata);
    code.deparse(parts, headers);
    const frame = Buffer.concat([...parts, unparsed]).subarray(0, this.state.truncateTo);
    const list = this.state.recirculationFieldList;
    if (list === undefined) {
      this.#outputs.transmit(port, frame);
      return;
    }
    const preserved = code.M.make();
    code.preserve(preserved, metadata, list);
    // As on BMv2, a recirculated packet does not keep its ingress port.
    this.#outputs.recirculate(() => this.receive(0, frame, preserved));
  }
}
