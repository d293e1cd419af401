/** A replica's two TCP connections: one from its predecessor, and one to its successor. */

import { timingSafeEqual } from "node:crypto";
import {
  encodeReply,
  MAGIC,
  MAX_ERROR_BYTES,
  MAX_REPLICAS,
  packetsIn,
  Reply,
  STREAM_VERSION,
  TOKEN_BYTES,
} from "../../protocol/chain-stream.js";
import type { OpenReplica__Output as OpenReplica } from "../../protocol/generated/netec/v1/OpenReplica.js";
import { range } from "../../util/arrays.js";
import type { Teardown } from "../../util/teardown.js";
import type { NewShard } from "../storage/new-shard.js";
import { acceptPeer, listenOn } from "../transport/tcp/accept.js";
import type { Connection } from "../transport/tcp/connection.js";
import { portOf, type TcpStack } from "../transport/tcp/stack.js";
import { relay } from "./relay.js";
import type { ReplicaTransport } from "./replica-transport.js";
import { Successor } from "./successor.js";

/** What a replica learns from its predecessor's set-up header. */
interface Setup {
  readonly version: number;
  /** The tokens of the replicas after this one. */
  readonly tokens: Buffer[];
}

/** Reads a set-up header. Returns undefined if it is malformed, or if its first token is not `ownToken`. */
async function readSetup(connection: Connection, ownToken: Buffer): Promise<Setup | undefined> {
  const prefix = await connection.read(MAGIC.length + 2);
  const [version = 0, count = 0] = prefix.subarray(MAGIC.length);
  if (!prefix.subarray(0, MAGIC.length).equals(MAGIC) || version < 1 || version > STREAM_VERSION) return undefined;
  if (count < 1 || count > MAX_REPLICAS) return undefined;
  const all = await connection.read(count * TOKEN_BYTES);
  const [first, ...tokens] = range(count).map((n) => all.subarray(n * TOKEN_BYTES, (n + 1) * TOKEN_BYTES));
  return timingSafeEqual(first as Buffer, ownToken) ? { version, tokens } : undefined;
}

/** Encodes the replies that report a failure to the predecessor: the culprit, if there is one, and then the message. */
function encodeFailure(message: string, culprit: number | undefined): Buffer {
  const text = Buffer.from(message).subarray(0, MAX_ERROR_BYTES);
  const errorReply = encodeReply(Reply.error, text.length, text);
  return culprit === undefined ? errorReply : Buffer.concat([encodeReply(Reply.culprit, culprit), errorReply]);
}

/** Listens for the predecessor on an ephemeral port. */
export async function openTcpReplica(
  tcp: TcpStack,
  request: OpenReplica,
  shard: NewShard,
  teardown: Teardown,
): Promise<ReplicaTransport> {
  const server = await listenOn(tcp, request.ip, teardown);
  const own = { ip: request.ip, port: portOf(server) };
  const accepted = acceptPeer(server, request.predecessor, teardown, (connection) =>
    readSetup(connection, request.ticket),
  );
  let predecessor: Connection;
  let setup: Setup;
  let successor: Successor | undefined;
  return {
    opened: { tcpPort: own.port },
    async accept(onBytes) {
      [predecessor, setup] = await accepted;
      predecessor.onBytes = onBytes;
      // The connection to the successor uses this same local port, so that the controller could write the switches'
      // rules before the connection exists.
      server.close();
    },
    async connect(next) {
      successor = await Successor.open(tcp, own, { ...next, tokens: setup.tokens }, setup.version, teardown);
    },
    async relay(watchdog, count) {
      await predecessor.write(encodeReply(Reply.ready, 0));
      await relay({ block: request, version: setup.version, shard, predecessor, successor, watchdog, count });
    },
    commit: () => shard.commit().then(() => undefined),
    confirm: () => predecessor.endWith(encodeReply(Reply.ack, packetsIn(request.bytes) - 1)),
    reportFailure: (message, culprit) =>
      predecessor.endWith(encodeFailure(message, setup.version > 1 ? culprit : undefined)),
  };
}
