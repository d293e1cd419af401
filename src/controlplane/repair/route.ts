/** The way that a transfer's packets travel, and the plain one to a host that decodes. */
import type { UdpAddress } from "../../core/addresses.js";
import { at } from "../../core/arrays.js";
import type { Peer } from "../../core/generated/netec/v1/Peer.js";
import type { RepairTerm } from "../../core/repair-plan.js";
import type { Teardown } from "../../core/teardown.js";
import { DATA_OVERHEAD_BYTES } from "../../core/wire.js";
import { FairQueue, type Ticket } from "../fair-queue.js";
import type { Part } from "../trees/tasks.js";
import type { Job, Plant, Survivor } from "./job.js";
import { fullWindow, type Paths } from "./pacing.js";

/** Transfers decoded on hosts at one time, and more that only reads may start. */
const HOST_DECODERS = 64;
const READ_DECODERS = 64;
/** A host's ring costs no SRAM, so the baseline is given enough that its window never holds it back. */
const HOST_WINDOW_FACTOR = 2;
const LEAST_HOST_WINDOW = 8;

export interface Term extends Survivor {
  readonly coefficient: number;
}

export interface Route<Sender = Survivor> {
  /** The survivors that it reads. */
  readonly terms: readonly (Sender & RepairTerm)[];
  readonly paths: Paths;
  readonly fullWindow: number;
  readonly slots: number;
  readonly payloadBytes: number;
  /** After a stall in which these shards' senders heard no ACK: whether that has cast suspicion on new links. */
  suspect?(quiet: readonly number[]): boolean;
  /** Given the hosts' sockets, readies the way between them, and says whom each is to talk to. */
  connect(
    senders: readonly UdpAddress[],
    receiver: UdpAddress,
  ): Promise<{ task: number; epoch: number; to: readonly (Part & { peer: Peer })[]; from: readonly Peer[] }>;
}

/** Bounds the transfers that no slot array bounds. */
export class HostDecoders {
  readonly #queue = new FairQueue();
  #running = 0;

  admit(ticket: Ticket): Promise<() => void> {
    return this.#queue.admit(ticket, () => {
      if (this.#running >= HOST_DECODERS + (ticket.urgent ? READ_DECODERS : 0)) return undefined;
      this.#running++;
      return () => {
        this.#running--;
        this.#queue.advance();
      };
    });
  }
}

export const factorOf = (job: Pick<Job, "code">, { coefficient }: Pick<Term, "coefficient">): Peer["factor"] => ({
  symbolBits: job.code.field.bits,
  coefficient,
});

/** The baseline: every survivor sends its whole shard to the receiver, in full-size packets. */
export async function toHost(plant: Plant, job: Job, terms: readonly Term[], teardown: Teardown): Promise<Route> {
  const { host: receiver } = job.lost;
  const { manifest } = receiver.switch.program;
  const senders = terms.map(({ host }) => plant.routes.toSwitch(host, receiver.switch).hops);
  const paths: Paths = { senders, last: receiver.down, lastStreams: terms.length };
  const window = HOST_WINDOW_FACTOR * Math.max(LEAST_HOST_WINDOW, fullWindow(paths, manifest));
  teardown.add(await plant.decoders.admit(job));
  teardown.add(plant.links.carry(senders.flatMap((hops) => [...hops, receiver.down])));
  const epoch = Date.now();
  return {
    ...{ terms, paths, fullWindow: window, slots: 2 * Math.max(LEAST_HOST_WINDOW, Math.ceil(window / terms.length)) },
    payloadBytes: 2 * Math.floor((manifest.mtu - DATA_OVERHEAD_BYTES) / 2),
    connect: async (senders, to) => ({
      ...{ task: 0, epoch, to: terms.map((_, index) => ({ task: 0, epoch, index, peer: to })) },
      from: terms.map((term, index) => ({ ...at(senders, index), factor: factorOf(job, term) })),
    }),
  };
}
