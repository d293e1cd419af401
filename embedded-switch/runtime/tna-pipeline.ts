import { PORT_METADATA_BITS, RECIRCULATION_PORTS } from "../compiler/architectures.js";
import type { Program } from "../compiler/compile.js";
import type { Exits, Pipeline, Replica } from "./pipeline.js";
import { type InputPacket, State, type StructType } from "./runtime.js";

const PORTS_PER_PIPE = 128;
/** No port has this number, so it stands for a unicast port that was never set. */
const NO_PORT = 511;
const PARTIAL_HEADER = 2;

type Dropping = { $drop_ctl: number };
type Managing = { $ucast_egress_port: number; $bypass_egress: number; $mcast_grp_a: number };

interface Executable extends Record<"H" | "M" | "EH" | "EM", StructType<object>> {
  parse(packet: InputPacket, headers: object, metadata: object, intrinsic: object, manager?: Managing): void;
  ingress(
    headers: object,
    metadata: object,
    intrinsic: object,
    parsed: object,
    deparser: Dropping,
    manager: Managing,
  ): void;
  deparse(parts: Buffer[], headers: object, metadata: object, deparser: Dropping): void;
  parseAgain: Executable["parse"];
  egress(
    headers: object,
    metadata: object,
    intrinsic: object,
    parsed: object,
    deparser: Dropping,
    output: object,
  ): void;
  deparseAgain: Executable["deparse"];
}

/** Tofino's architecture: ingress and egress each parse and deparse, and between them there are only bytes. */
export class TnaPipeline implements Pipeline {
  readonly state: State;
  readonly groups: Map<number, readonly Replica[]> = new Map();
  readonly #code: Executable;
  readonly #exits: Exits;
  readonly #architecture: "tna" | "t2na";

  constructor(program: Program, architecture: "tna" | "t2na", exits: Exits) {
    this.state = new State(program.layout);
    this.#code = program.link(this.state) as Executable;
    this.#architecture = architecture;
    this.#exits = exits;
  }

  receive(port: number, frame: Buffer): void {
    const { H, M, ingress, deparse } = this.#code;
    const parse: Executable["parse"] = (packet, headers, metadata, intrinsic) =>
      this.#code.parse(packet, headers, metadata, intrinsic, manager);
    const preamble = Buffer.alloc(2 + PORT_METADATA_BITS[this.#architecture] / 8);
    preamble.writeUInt16BE(port & NO_PORT);
    // The chip knows whether a port or a group has been set, but nothing clears the bypass.
    const manager: Managing = { $ucast_egress_port: NO_PORT, $bypass_egress: 1, $mcast_grp_a: 0 };
    const bytes = this.#run(port, preamble, frame, { H, M, parse, deparse }, (...common) =>
      ingress(...common, manager),
    );
    if (!bytes) return;
    const unicast = manager.$ucast_egress_port === NO_PORT ? [] : [{ port: manager.$ucast_egress_port, instance: 0 }];
    for (const replica of [...unicast, ...(this.groups.get(manager.$mcast_grp_a) ?? [])]) {
      const leaving = manager.$bypass_egress ? bytes : this.#egress(replica, bytes);
      if (!leaving) continue;
      if (replica.port % PORTS_PER_PIPE !== RECIRCULATION_PORTS[this.#architecture])
        this.#exits.transmit(replica.port, leaving);
      else this.#exits.recirculate(() => this.receive(replica.port, leaving));
    }
  }

  #egress({ port, instance }: Replica, frame: Buffer): Buffer | undefined {
    const { EH: H, EM: M, parseAgain: parse, egress, deparseAgain: deparse } = this.#code;
    const preamble = Buffer.alloc(4);
    preamble.writeUInt16BE(instance & 0xffff, preamble.writeUInt16BE(port & NO_PORT));
    return this.#run(port, preamble, frame, { H, M, parse, deparse }, (...common) => egress(...common, {}));
  }

  /** One half of the switch. Fields start as all ones, so that a program which counts on zeros shows it. */
  #run(
    port: number,
    preamble: Buffer,
    frame: Buffer,
    { H, M, parse, deparse }: Pick<Executable, "H" | "M" | "parse" | "deparse">,
    control: (headers: object, metadata: object, intrinsic: object, parsed: object, deparser: Dropping) => void,
  ): Buffer | undefined {
    const [headers, metadata, intrinsic, deparser] = [H.makeUndefined(), M.makeUndefined(), {}, { $drop_ctl: 0 }];
    const packet: InputPacket = { bytes: Buffer.concat([preamble, frame]), offset: 0, isShort: false };
    this.state.pipe = Math.floor((port & NO_PORT) / PORTS_PER_PIPE);
    this.state.packetBytes = frame.length;
    this.state.parsing(packet, () => parse(packet, headers, metadata, intrinsic));
    control(headers, metadata, intrinsic, { $parser_err: packet.isShort ? PARTIAL_HEADER : 0 }, deparser);
    if (deparser.$drop_ctl & 1) return undefined;
    const parts: Buffer[] = [];
    deparse(parts, headers, metadata, deparser);
    return Buffer.concat([...parts, packet.bytes.subarray(packet.offset)]);
  }
}
