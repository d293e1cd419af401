import { writeRdmaChain } from "../agent/replication/rdma-writer.js";
import type { Channel } from "../agent/transport/rdma/channel.js";
import { ClientEndpoint, type SliceRing } from "../agent/transport/rdma/client-endpoint.js";
import type { RemoteMemory, Verbs } from "../agent/transport/rdma/verbs.js";
import { SLICE_BYTES, sliceLength } from "../protocol/rdma-messages.js";
import { NetecError } from "../util/errors.js";
import type { Teardown } from "../util/teardown.js";
import type { BlockTransport, ByteRange, ChainSender, OpenedBlock } from "./block-transport.js";
import type { ControllerClient } from "./client.js";
import type { LocalHost } from "./local-host.js";

const OLD_CONTROLLER = "the controller is too old for RDMA; upgrade it, or use --transport tcp";

/** When a write returns: once every replica is on disk, or as soon as each is in memory and has been checked. */
export type Acknowledgement = "disk" | "memory";

/** Reads a range one-sidedly, with as many slices on their way as the ring has buffers. */
async function* readSlices(
  channel: Channel,
  ring: SliceRing,
  { address, key }: RemoteMemory,
  { offset, length }: ByteRange,
): AsyncGenerator<Buffer> {
  const slices = Math.ceil(length / SLICE_BYTES);
  const reads: Promise<void>[] = [];
  for (let slice = 0; slice < slices; slice++) {
    while (reads.length < Math.min(slices, slice + ring.length)) {
      const next = reads.length;
      const into = { memory: ring.bufferOf(next), offset: 0, length: sliceLength(length, next) };
      const read = channel.read(into, { address: address + offset + next * SLICE_BYTES, key });
      // When one read fails, so do the later ones, which nobody awaits.
      read.catch(() => {});
      reads.push(read);
    }
    await reads[slice];
    yield ring.bufferOf(slice).data.subarray(0, sliceLength(length, slice));
  }
}

/** Moves blocks by one-sided RDMA. Use one for many transfers, so that they share its connections and buffers. */
export class RdmaTransport implements BlockTransport {
  readonly isRdma: boolean = true;
  readonly #verbs: Verbs;
  readonly #ack: Acknowledgement;
  readonly #endpoints = new Map<string, ClientEndpoint>();

  /** Takes over `verbs`. */
  constructor(verbs: Verbs, ack: Acknowledgement = "disk") {
    this.#verbs = verbs;
    this.#ack = ack;
  }

  async check(controller: ControllerClient, localHost: LocalHost): Promise<void> {
    this.#endpointOf(localHost);
    if (!(await controller.listHosts()).hasRdma) throw new NetecError(OLD_CONTROLLER);
  }

  async prepareChain(localHost: LocalHost): Promise<ChainSender> {
    const endpoint = this.#endpointOf(localHost);
    return {
      request: { rdma: true, ackFromMemory: this.#ack === "memory" },
      async send(block, { rdma }, lastHost, options) {
        if (!rdma) throw new NetecError(OLD_CONTROLLER);
        const last = { name: lastHost, ip: rdma.lastIp, port: rdma.lastPort };
        await writeRdmaChain(block, { ...options, endpoint, buffer: rdma, last });
      },
    };
  }

  async fetch(block: OpenedBlock, range: ByteRange, teardown: Teardown): Promise<AsyncIterable<Buffer>> {
    const { localHost, host, source, onBytes } = block;
    const { rdma, ticket: token } = source;
    if (!rdma) throw new NetecError(OLD_CONTROLLER);
    const endpoint = this.#endpointOf(localHost);
    const ring = await endpoint.borrowRing(Math.ceil(range.length / SLICE_BYTES), teardown);
    const channel = teardown.keep(endpoint.dial(source, host));
    const slices = readSlices(channel, ring, rdma, range);
    async function* pieces(): AsyncGenerator<Buffer> {
      for await (const slice of slices) {
        onBytes();
        yield slice;
      }
      await channel.send({ kind: "done", tokens: [token] });
      channel.release();
    }
    return pieces();
  }

  /** Call it when every transfer has ended. */
  async close(): Promise<void> {
    await Promise.allSettled([...this.#endpoints.values()].map((endpoint) => endpoint.close()));
    this.#verbs.close();
  }

  #endpointOf({ ip }: LocalHost): ClientEndpoint {
    const endpoint = this.#endpoints.get(ip) ?? new ClientEndpoint(this.#verbs.deviceAt(ip), ip);
    this.#endpoints.set(ip, endpoint);
    return endpoint;
  }
}
