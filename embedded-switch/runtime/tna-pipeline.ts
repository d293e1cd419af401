import { PORT_METADATA_BITS, RECIRCULATION_PORTS } from "../compiler/architectures.js";
import type { Program } from "../compiler/compile.js";
import type { Pipeline, PipelineOutputs, Replica } from "./pipeline.js";
import { type InputPacket, State, type StructType } from "./runtime.js";

const PORTS_PER_PIPE = 128;
/** No port has this number, so it stands for a unicast port that was never set. */
const NO_PORT = 511;
const RESUBMIT_FLAG = 0x8000;
const PARSER_ERROR_PARTIAL_HEADER = 2;
/** The deparser replaces at most this many bytes of a frame. If the parser read more, the rest stay, with no error. */
const MAX_REMOVED_BYTES = 511;

type DeparserMetadata = { $drop_ctl: number; $resubmit_type: number };
type TrafficManagerMetadata = { $ucast_egress_port: number; $bypass_egress: number; $mcast_grp_a: number };

/**
 * What `Program.link` returns for a TNA program. H and M are its ingress headers and metadata; EH and EM are for
 * egress.
 */
interface Executable extends Record<"H" | "M" | "EH" | "EM", StructType<object>> {
  parse(
    packet: InputPacket,
    headers: object,
    metadata: object,
    intrinsic: object,
    trafficManager?: TrafficManagerMetadata,
  ): void;
  ingress(
    headers: object,
    metadata: object,
    intrinsic: object,
    fromParser: object,
    deparser: DeparserMetadata,
    trafficManager: TrafficManagerMetadata,
  ): void;
  deparse(parts: Buffer[], headers: object, metadata: object, deparser: DeparserMetadata): void;
  egressParse: Executable["parse"];
  egress(
    headers: object,
    metadata: object,
    intrinsic: object,
    fromParser: object,
    deparser: DeparserMetadata,
    output: object,
  ): void;
  egressDeparse: Executable["deparse"];
}

/** Tofino's architecture. Ingress and egress each parse and deparse the packet, and only bytes pass between them. */
export class TnaPipeline implements Pipeline {
  readonly state: State;
  readonly groups: Map<number, readonly Replica[]> = new Map();
  readonly #code: Executable;
  readonly #outputs: PipelineOutputs;
  readonly #architecture: "tna" | "t2na";

  constructor(program: Program, architecture: "tna" | "t2na", outputs: PipelineOutputs) {
    this.state = new State(program.layout);
    this.#code = program.link(this.state) as Executable;
    this.#architecture = architecture;
    this.#outputs = outputs;
  }

  receive(port: number, frame: Buffer): void {
    this.#ingress(port, frame, undefined);
  }

  /** Runs ingress. A resubmitted frame comes with `resubmitData`, which takes the place of the port's metadata. */
  #ingress(port: number, frame: Buffer, resubmitData: Buffer | undefined): void {
    const { H, M, ingress, deparse } = this.#code;
    const parse: Executable["parse"] = (packet, headers, metadata, intrinsic) =>
      this.#code.parse(packet, headers, metadata, intrinsic, trafficManager);
    const preamble = Buffer.alloc(2 + PORT_METADATA_BITS[this.#architecture] / 8);
    preamble.writeUInt16BE((resubmitData ? RESUBMIT_FLAG : 0) | (port & NO_PORT));
    resubmitData?.copy(preamble, 2);
    // The chip tracks whether a port or group has been set, but does not clear `bypass_egress`, so that starts as 1.
    const trafficManager: TrafficManagerMetadata = { $ucast_egress_port: NO_PORT, $bypass_egress: 1, $mcast_grp_a: 0 };
    const bytes = this.#runGress(port, preamble, frame, { H, M, parse, deparse }, (...common) =>
      ingress(...common, trafficManager),
    );
    const askedToResubmit = this.state.resubmitData;
    this.state.resubmitData = undefined;
    if (!bytes) return;
    // The chip resubmits the frame as it arrived, and ignores a request to resubmit it a second time.
    if (askedToResubmit && !resubmitData) {
      this.#outputs.recirculate(() => this.#ingress(port, frame, Buffer.concat(askedToResubmit)));
      return;
    }
    const unicast =
      trafficManager.$ucast_egress_port === NO_PORT ? [] : [{ port: trafficManager.$ucast_egress_port, instance: 0 }];
    for (const replica of [...unicast, ...(this.groups.get(trafficManager.$mcast_grp_a) ?? [])]) {
      const outgoing = trafficManager.$bypass_egress ? bytes : this.#egress(replica, bytes);
      if (!outgoing) continue;
      const isRecirculated = replica.port % PORTS_PER_PIPE === RECIRCULATION_PORTS[this.#architecture];
      if (isRecirculated) this.#outputs.recirculate(() => this.receive(replica.port, outgoing));
      else this.#outputs.transmit(replica.port, outgoing);
    }
  }

  #egress({ port, instance }: Replica, frame: Buffer): Buffer | undefined {
    const { EH: H, EM: M, egressParse: parse, egress, egressDeparse: deparse } = this.#code;
    const preamble = Buffer.alloc(4);
    preamble.writeUInt16BE(port & NO_PORT, 0);
    preamble.writeUInt16BE(instance & 0xffff, 2);
    return this.#runGress(port, preamble, frame, { H, M, parse, deparse }, (...common) => egress(...common, {}));
  }

  /**
   * Runs ingress or egress, and returns the deparsed frame unless it was dropped. `preamble` is the intrinsic metadata
   * that the chip puts before the frame. Fields start as all ones, which exposes a program that relies on zeros.
   */
  #runGress(
    port: number,
    preamble: Buffer,
    frame: Buffer,
    { H, M, parse, deparse }: Pick<Executable, "H" | "M" | "parse" | "deparse">,
    control: (
      headers: object,
      metadata: object,
      intrinsic: object,
      fromParser: object,
      deparser: DeparserMetadata,
    ) => void,
  ): Buffer | undefined {
    const headers = H.makeUndefined();
    const metadata = M.makeUndefined();
    const intrinsic = {};
    const deparser = { $drop_ctl: 0, $resubmit_type: 0 };
    const packet: InputPacket = { bytes: Buffer.concat([preamble, frame]), offset: 0, isShort: false };
    this.state.pipe = Math.floor((port & NO_PORT) / PORTS_PER_PIPE);
    this.state.packetBytes = frame.length;
    this.state.runParser(packet, () => parse(packet, headers, metadata, intrinsic));
    control(headers, metadata, intrinsic, { $parser_err: packet.isShort ? PARSER_ERROR_PARTIAL_HEADER : 0 }, deparser);
    if (deparser.$drop_ctl & 1) return undefined;
    const parts: Buffer[] = [];
    deparse(parts, headers, metadata, deparser);
    const removed = Math.min(packet.offset, preamble.length + MAX_REMOVED_BYTES);
    return Buffer.concat([...parts, packet.bytes.subarray(removed)]);
  }
}
