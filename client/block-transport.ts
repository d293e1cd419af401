/** What writes and reads of blocks need of a transport. Placement, recovery and verification are the same for all. */

import type { Block, ChainOptions } from "../agent/replication/writer.js";
import type { BlockSource__Output as BlockSource } from "../protocol/generated/netec/v1/BlockSource.js";
import type { OpenWriteRequest } from "../protocol/generated/netec/v1/OpenWriteRequest.js";
import type { Write__Output as Write } from "../protocol/generated/netec/v1/Write.js";
import type { Teardown } from "../util/teardown.js";
import type { ControllerClient } from "./client.js";
import type { LocalHost } from "./local-host.js";

export interface ByteRange {
  readonly offset: number;
  readonly length: number;
}

/** The client's end of one chain. */
export interface ChainSender {
  /** The fields that this transport adds to the `OpenWrite` request. */
  readonly request: OpenWriteRequest;
  /**
   * Sends the block to the chain that the controller has prepared, whose last replica is on `lastHost`. If a replica
   * fails, it throws a `ChainFault`.
   */
  send(block: Block, chain: Write, lastHost: string, options: Omit<ChainOptions, "from">): Promise<void>;
}

/** A replica that the controller has opened for reading. */
export interface OpenedBlock {
  readonly localHost: LocalHost;
  readonly host: string;
  readonly source: BlockSource;
  /** Called whenever bytes arrive. */
  readonly onBytes: () => void;
}

export interface BlockTransport {
  /** Over RDMA, a reader can fetch any range of a block. Over TCP it always gets the whole block. */
  readonly isRdma: boolean;
  /** Throws if this machine or the controller cannot use the transport. Call it before the other methods. */
  check(controller: ControllerClient, localHost: LocalHost): Promise<void>;
  prepareChain(localHost: LocalHost, teardown: Teardown): Promise<ChainSender>;
  /**
   * Fetches a range of a block in order. Each piece is valid until the next is asked for. Closing `teardown` makes a wait
   * for the next piece throw.
   */
  fetch(block: OpenedBlock, range: ByteRange, teardown: Teardown): Promise<AsyncIterable<Buffer>>;
}
