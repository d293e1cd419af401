/** Checks callers' requests for writes and mirrors, and words the answers. */
import type { MirrorMode } from "../../codegen/sizing/mirroring.js";
import { MAX_BLOCK_BYTES } from "../../protocol/chain-stream.js";
import type { AddMirrorRequest__Output as AddMirrorRequest } from "../../protocol/generated/netec/v1/AddMirrorRequest.js";
import type { Mirror as MirrorMessage } from "../../protocol/generated/netec/v1/Mirror.js";
import type { OpenWriteRequest__Output as OpenWriteRequest } from "../../protocol/generated/netec/v1/OpenWriteRequest.js";
import { splitShardPath } from "../../protocol/shard-path.js";
import { InputError, quote } from "../../util/errors.js";
import { type Fabric, type FabricHost, findHost, findReplicas } from "../fabric/fabric.js";
import type { Mirror } from "../replication/mirror/mirrors.js";
import type { Hop } from "../replication/mirror/rules.js";
import { checkPort, checkSha256 } from "./requests.js";

const MAX_HEADER_BYTES = 2 ** 20;
const MODES = { stock: "MIRROR_MODE_STOCK", "tcp-mr": "MIRROR_MODE_TCP_MR" } as const;
const STATES = { on: "MIRROR_STATE_ON", draining: "MIRROR_STATE_DRAINING", off: "MIRROR_STATE_OFF" } as const;

export interface WriteOrder {
  readonly client: FabricHost;
  readonly clientPort: number;
  readonly replicas: readonly { readonly host: FabricHost; readonly path: string }[];
  readonly bytes: number;
  readonly sha256: string;
  readonly overwrite: boolean;
  readonly plainChain: boolean;
  readonly mirrorIfCarried: boolean;
}

export function checkWrite(fabric: Fabric, request: OpenWriteRequest): WriteOrder {
  const hosts = findReplicas(
    fabric,
    request.replicas.map(({ host }) => host),
    1,
  );
  const idle = hosts.find(({ agent }) => !agent);
  if (idle) throw new InputError(`${idle.name} has no agent`);
  if (request.bytes > MAX_BLOCK_BYTES)
    throw new InputError(`a block has at most ${MAX_BLOCK_BYTES} B, not ${request.bytes}`);
  return {
    ...request,
    client: findHost(fabric, request.client),
    sha256: checkSha256(request.sha256),
    clientPort: checkPort(request.clientPort, "client_port"),
    replicas: request.replicas.map(({ path }, index) => ({
      host: hosts[index] as FabricHost,
      path: splitShardPath(path).join("/"),
    })),
  };
}

export function checkMirror(fabric: Fabric, request: AddMirrorRequest): [mode: MirrorMode, hops: Hop[]] {
  const mode = (Object.keys(MODES) as MirrorMode[]).find((mode) => MODES[mode] === request.mode);
  if (!mode) throw new InputError(`unknown mode ${quote(request.mode)}`);
  const hosts = [
    findHost(fabric, request.client),
    ...findReplicas(
      fabric,
      request.hops.map(({ host }) => host),
      2,
    ),
  ];
  const hops = request.hops.map(({ sourcePort, port, headerBytes }, index): Hop => {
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

export function mirrorMessage({ id, mode, state, notice, hops }: Mirror): MirrorMessage {
  return {
    id: notice ? "" : id,
    mode: MODES[mode],
    state: STATES[notice ? "off" : state],
    notice,
    client: hops[0]?.from.name,
    replicas: hops.map(({ to }) => to.name),
  };
}
