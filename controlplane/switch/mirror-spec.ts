/** How the TCP connections of a mirrored write are described to the modules of the mirror's P4 controls. */
import { ipToNumber } from "../../protocol/addresses.js";
import type { Attachment } from "./task-spec.js";

/** One direction of a TCP connection. */
export interface TcpFlow {
  readonly from: Omit<Attachment, "port">;
  readonly to: Omit<Attachment, "port">;
  readonly sourcePort: number;
  readonly destinationPort: number;
}

/** The direction of a chain's connection in which the block travels. */
export interface DataFlow extends TcpFlow {
  /** The length of the header that starts this stream. After their headers, all of a chain's streams are the same. */
  readonly headerBytes: number;
}

/** Where the switch keeps the state of one connection between two replicas. */
export interface HopState {
  /** The index into the mirror's registers. */
  readonly hop: number;
  /** Tells this pipeline's state from what an earlier pipeline left at that index. */
  readonly tag: number;
}

type FlowFields = Record<"source_ip" | "destination_ip" | "source_port" | "destination_port", number>;

/** A flow's four-tuple, under the names that all of the mirror's tables and actions use. */
export function flowFields({ from, to, sourcePort, destinationPort }: TcpFlow): FlowFields {
  return {
    source_ip: ipToNumber(from.ip),
    destination_ip: ipToNumber(to.ip),
    source_port: sourcePort,
    destination_port: destinationPort,
  };
}

/** The other direction of the same connection. */
export function reverseFlow({ from, to, sourcePort, destinationPort }: TcpFlow): TcpFlow {
  return { from: to, to: from, sourcePort: destinationPort, destinationPort: sourcePort };
}
