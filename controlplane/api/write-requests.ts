/** Validates requests for writes and mirrors, and builds the messages that describe a mirror. */
import type { MirrorMode } from "../../codegen/sizing/mirroring.js";
import { MAX_BLOCK_BYTES } from "../../protocol/chain-stream.js";
import type { AddMirrorRequest__Output as AddMirrorRequest } from "../../protocol/generated/netec/v1/AddMirrorRequest.js";
import type { Mirror as MirrorMessage } from "../../protocol/generated/netec/v1/Mirror.js";
import type { OpenWriteRequest__Output as OpenWriteRequest } from "../../protocol/generated/netec/v1/OpenWriteRequest.js";
import { splitShardPath } from "../../protocol/shard-path.js";
import { InputError, quote } from "../../util/errors.js";
import { type Fabric, type FabricHost, findHost, findReplicas } from "../fabric/fabric.js";
import type { Mirror } from "../replication/mirror/mirrors.js";
import type { ChainHop } from "../replication/mirror/rules.js";
import { checkPort, checkSha256 } from "./requests.js";

const MAX_HEADER_BYTES = 2 ** 20;
const MODES = { stock: "MIRROR_MODE_STOCK", "tcp-mr": "MIRROR_MODE_TCP_MR" } as const;
const STATES = { on: "MIRROR_STATE_ON", draining: "MIRROR_STATE_DRAINING", off: "MIRROR_STATE_OFF" } as const;

/** An `OpenWriteRequest` that has been validated, with its hosts looked up in the fabric. */
export interface WriteRequest {
  readonly client: FabricHost;
  readonly clientPort: number;
  readonly replicas: readonly { readonly host: FabricHost; readonly path: string }[];
  readonly bytes: number;
  readonly sha256: string;
  readonly overwrite: boolean;
  /** If true, the write is not mirrored. */
  readonly plainChain: boolean;
  /**
   * If true, the write is mirrored only if the tree can carry the rate at which the client sends to the first replica.
   */
  readonly mirrorIfCarried: boolean;
  /** If true, the client is sent a second message if the mirror is withdrawn. */
  readonly reportWithdrawal: boolean;
  readonly rdma: boolean;
  /** If true, the write is acknowledged before it is on disk. */
  readonly ackFromMemory: boolean;
}

/** Validates an `OpenWrite` request. */
export function checkWrite(fabric: Fabric, request: OpenWriteRequest): WriteRequest {
  const names = request.replicas.map(({ host }) => host);
  const hosts = findReplicas(fabric, names, 1);
  const agentless = hosts.find(({ agent }) => !agent);
  if (agentless) throw new InputError(`${agentless.name} has no agent`);
  if (request.bytes > MAX_BLOCK_BYTES)
    throw new InputError(`a block has at most ${MAX_BLOCK_BYTES} B, not ${request.bytes}`);
  if (request.ackFromMemory && !request.rdma) throw new InputError("ack_from_memory needs rdma");
  return {
    ...request,
    plainChain: request.plainChain || request.rdma,
    client: findHost(fabric, request.client),
    sha256: checkSha256(request.sha256),
    clientPort: request.rdma ? 0 : checkPort(request.clientPort, "client_port"),
    replicas: request.replicas.map(({ path }, index) => ({
      host: hosts[index] as FabricHost,
      path: splitShardPath(path).join("/"),
    })),
  };
}

/** Validates an `AddMirror` request, and returns the arguments for `Mirrors.add`. */
export function checkMirror(fabric: Fabric, request: AddMirrorRequest): [mode: MirrorMode, hops: ChainHop[]] {
  const mode = (Object.keys(MODES) as MirrorMode[]).find((mode) => MODES[mode] === request.mode);
  if (!mode) throw new InputError(`unknown mode ${quote(request.mode)}`);
  const replicaNames = request.hops.map(({ host }) => host);
  const hosts = [findHost(fabric, request.client), ...findReplicas(fabric, replicaNames, 2)];
  const hops = request.hops.map(({ sourcePort, port, headerBytes }, index): ChainHop => {
    if (headerBytes > MAX_HEADER_BYTES)
      throw new InputError(`hops.${index}.header_bytes is at most ${MAX_HEADER_BYTES}`);
    return {
      from: hosts[index] as FabricHost,
      to: hosts[index + 1] as FabricHost,
      headerBytes,
      sourcePort: checkPort(sourcePort, `hops.${index}.source_port`),
      destinationPort: checkPort(port, `hops.${index}.port`),
    };
  });
  return [mode, hops];
}

/** Describes a mirror for a caller. One with a notice could not be installed, so it is reported as off, with no ID. */
export function mirrorMessage({ id, mode, state, notice, withdrawal, hops }: Mirror): MirrorMessage {
  return {
    id: notice ? "" : id,
    mode: MODES[mode],
    state: STATES[notice ? "off" : state],
    notice,
    withdrawal,
    client: hops[0]?.from.name,
    replicas: hops.map(({ to }) => to.name),
  };
}
