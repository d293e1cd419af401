/** The two ways in which a transfer's packets can travel. */
import type { UdpAddress } from "../../core/addresses.js";
import { at } from "../../core/arrays.js";
import { messageOf } from "../../core/errors.js";
import type { Peer } from "../../core/generated/netec/v1/Peer.js";
import { LEAST_WINDOW_RECORDS } from "../../core/records.js";
import type { Teardown } from "../../core/teardown.js";
import { DATA_OVERHEAD_BYTES } from "../../core/wire.js";
import { FairQueue, type Ticket } from "../fair-queue.js";
import { SwitchUnavailable } from "../switch-link.js";
import { type Job, type Location, type Plant, RouteFault, type Survivor } from "./job.js";
import { fullWindow, type Paths } from "./pacing.js";

/** Transfers decoded on hosts at one time, and more that only reads may start. */
const HOST_DECODERS = 64;
const READ_DECODERS = 64;
/** A host's ring costs no SRAM, so the baseline is given enough that its window never holds it back. */
const HOST_WINDOW_FACTOR = 2;
const LEAST_HOST_WINDOW = 8;

/** TCP needs three records after a lost one to notice it at once. */
const LEAST_TCP_WINDOW = 4;

/** What a route needs to know of a job. */
type Errand = Pick<Job, "id" | "code" | "via" | "transport" | keyof Ticket> & { readonly lost: Pick<Location, "host"> };

export interface Term extends Survivor {
  readonly coefficient: number;
}

export interface Route {
  readonly paths: Paths;
  readonly fullWindow: number;
  readonly slots: number;
  readonly payloadBytes: number;
  /** Given the hosts' sockets, readies the way between them, and says whom each is to talk to. */
  connect(
    senders: readonly UdpAddress[],
    receiver: UdpAddress,
  ): Promise<{ task: number; epoch: number; to: readonly Peer[]; from: readonly Peer[] }>;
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

const factorOf = (job: Errand, { coefficient }: Pick<Term, "coefficient">): Peer["factor"] => ({
  symbolBits: job.code.field.bits,
  coefficient,
});

/** The sum is made in the receiver's own switch, since the receiver's link is the one that k streams would share. */
export async function throughSwitch(
  plant: Plant,
  job: Errand,
  terms: readonly Pick<Term, "host" | "coefficient">[],
  bytes: number,
  teardown: Teardown,
  fail: (fault: RouteFault) => void,
): Promise<Route> {
  const { host: receiver } = job.lost;
  const { name, service, program } = receiver.switch;
  const { symbolBits, payloadBytes, xorBytes, maxSenders, servicePort, tasks, tcpProxy } = program.manifest;
  if (tasks === 0) throw new SwitchUnavailable(`the program of ${name} only mirrors`);
  const isProxied = job.transport === "tcp";
  if (isProxied && !tcpProxy)
    throw new SwitchUnavailable(`the program of ${name} has no TCP proxy (features.tcpProxy)`);
  const { bits } = job.code.field;
  // A switch that only adds does not care about the field, as long as no symbol straddles two packets.
  if (xorBytes > 0 ? payloadBytes % (bits / 8) !== 0 : symbolBits !== bits)
    throw new SwitchUnavailable(`the code has ${bits}-bit symbols, but the program of ${name} has ${symbolBits}`);
  if (terms.length > maxSenders)
    throw new SwitchUnavailable(`this reads ${terms.length} survivors, but the program of ${name} takes ${maxSenders}`);

  const ways = terms.map(({ host }) => plant.routes.toSwitch(host, receiver.switch));
  const paths: Paths = { senders: ways.map(({ hops }) => hops), last: receiver.down, lastStreams: 1 };
  const least = isProxied ? Math.min(LEAST_TCP_WINDOW, Math.floor(program.manifest.slots / 2)) : 1;
  const window = Math.max(least, Math.min(fullWindow(paths, program.manifest), Math.ceil(bytes / payloadBytes)));
  if (isProxied && window < LEAST_WINDOW_RECORDS) throw new SwitchUnavailable(`${name} has too few slots for TCP`);
  const { owner, urgent, signal } = job;
  const { task, slots, proxyPort, install, release } = await plant.linkTo(receiver.switch).reserve({
    ...{ owner, urgent, signal, job: job.id, slots: 2 * window, isProxied, impatient: urgent && job.via === "auto" },
    onLost: (cause) => fail(new RouteFault(cause)),
  });
  teardown.add(release);
  return {
    ...{ paths, slots, payloadBytes, fullWindow: window },
    async connect(senders, { udpPort }) {
      const epoch = await install({
        receiver: { ...receiver, udpPort },
        senders: terms.map(({ host, coefficient }, index) => ({
          ...{ ...at(senders, index), mac: host.mac, port: at(ways, index).port },
          coefficient: xorBytes > 0 ? 1 : coefficient,
        })),
      }).catch((error) => Promise.reject(new RouteFault(`${name} did not take the task: ${messageOf(error)}`)));
      const peer = { ip: service.ip, udpPort: proxyPort ?? servicePort };
      const to = terms.map((term) => ({ ...peer, factor: xorBytes > 0 ? factorOf(job, term) : undefined }));
      return { task, epoch, to, from: [peer] };
    },
  };
}

/** The baseline: every survivor sends its whole shard to the receiver, in full-size packets. */
export async function toHost(plant: Plant, job: Job, terms: readonly Term[], teardown: Teardown): Promise<Route> {
  const { host: receiver } = job.lost;
  const { manifest } = receiver.switch.program;
  const senders = terms.map(({ host }) => plant.routes.toSwitch(host, receiver.switch).hops);
  const paths: Paths = { senders, last: receiver.down, lastStreams: terms.length };
  const window = HOST_WINDOW_FACTOR * Math.max(LEAST_HOST_WINDOW, fullWindow(paths, manifest));
  teardown.add(await plant.decoders.admit(job));
  return {
    ...{ paths, fullWindow: window, slots: 2 * Math.max(LEAST_HOST_WINDOW, Math.ceil(window / terms.length)) },
    payloadBytes: 2 * Math.floor((manifest.mtu - DATA_OVERHEAD_BYTES) / 2),
    connect: async (senders, to) => ({
      ...{ task: 0, epoch: Date.now(), to: terms.map(() => to) },
      from: terms.map((term, index) => ({ ...at(senders, index), factor: factorOf(job, term) })),
    }),
  };
}
