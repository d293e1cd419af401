/** One try at rebuilding some bytes: one set of survivors, one way across the network. */
import { randomBytes } from "node:crypto";
import { at } from "../../core/arrays.js";
import { TICKET_BYTES } from "../../core/chain.js";
import { deferred, within } from "../../core/deferred.js";
import { NetecError } from "../../core/errors.js";
import type { Extent } from "../../core/generated/netec/v1/Extent.js";
import type { Received__Output } from "../../core/generated/netec/v1/Received.js";
import type { Stalled__Output as Stalled } from "../../core/generated/netec/v1/Stalled.js";
import { type Teardown, withTeardown } from "../../core/teardown.js";
import type { Conversation } from "../agent-link.js";
import { type Job, LinkFault, type Plant, RouteFault, type Survivor, SurvivorFault, type Via } from "./job.js";
import { slowestOf } from "./pacing.js";
import { type Route, type Term, toHost } from "./route.js";
import { throughSwitches } from "./switch-route.js";

/** A degraded read gets this many times a repair's share of a link. */
const READ_WEIGHT = 16;
const PROBE_MS = 1000;
/** A commit flushes the whole shard, and has as long as a disk this slow would need, in bytes a millisecond. */
const SLOW_DISK = 1000;
const SILENCE_HINT =
  "check the fabric file's ports and addresses, the hosts' firewalls, and the counters in netec status";

/** The part of the stripe to rebuild. */
export interface Piece {
  readonly offset: number;
  readonly bytes: number;
  /** How much of it belongs to the shard. */
  readonly keptBytes: number;
  /** Without this, the bytes come back to the controller. */
  readonly store?: { readonly overwrite: boolean };
}

export type Received = Received__Output;

/** Bytes that have arrived, and wait for a verdict. */
export interface Arrival {
  readonly received: Received;
  /** Of what each term's sender read. */
  readonly fingerprints: readonly Uint8Array[];
  /** Gives a stored shard its name. */
  commit(): Promise<void>;
}

export const extentOf = ({ path, bytes: fileBytes }: Survivor, { offset, bytes }: Piece): Extent => ({
  path,
  fileBytes,
  offset,
  bytes,
});

/** Asks the senders how they are. One that is unlike the others is at fault; if all are alike, the way between is. */
async function blame(
  { reason, silent, behind }: Stalled,
  { terms, suspect }: Route,
  senders: readonly Conversation[],
  stallMs: number,
): Promise<Error> {
  const reports = await Promise.all(
    senders.map((sender) => {
      sender.tell({ probe: true });
      return within(PROBE_MS, sender.hear("health"));
    }),
  );
  const isWell = reports.every((health) => health && health.readingMs < stallMs / 2);
  const quiet = terms.filter((_, index) => (reports[index]?.quietMs ?? 0) >= stallMs / 2).map(({ shard }) => shard);
  if (isWell && suspect?.(quiet)) return new LinkFault(`${reason}, perhaps for a link between switches`);
  const isHeard = reports.some((health) => health && health.quietMs < stallMs / 2);
  const faults = reports.flatMap((health, index): [Term, string][] => {
    const term = at(terms, index);
    if (!health) return [[term, "its agent hangs"]];
    if (health.readingMs >= stallMs / 2) return [[term, "its disk does not answer"]];
    if (isHeard && health.quietMs >= stallMs / 2) return [[term, "the receiver's ACKs do not reach it"]];
    return behind.includes(index) ? [[term, "its packets do not reach the receiver"]] : [];
  });
  return faults.length > 0
    ? new SurvivorFault(faults)
    : new RouteFault(silent ? `${reason} (${SILENCE_HINT})` : reason);
}

export interface Approach {
  readonly via: Via;
  /** All that may be read, and those that the code alone would choose. A tree may be better with others. */
  readonly survivors: readonly Survivor[];
  readonly terms: readonly Term[];
  readonly piece: Piece;
  onPlanned(terms: readonly Term[]): void;
  onStarted(): void;
}

/**
 * Carries a piece to the receiver. The senders and the switch are free again when this returns; the receiver holds
 * the bytes until `outer` is torn down.
 */
export function attempt(
  plant: Plant,
  job: Job,
  { via, survivors, terms: usual, piece, onPlanned, onStarted }: Approach,
  outer: Teardown,
): Promise<Arrival> {
  return withTeardown(async (teardown) => {
    const failure = deferred<never>();
    const step = <T>(work: Promise<T>): Promise<T> => Promise.race([failure.promise, work]);
    const abort = (): void => failure.reject(job.signal.reason);
    job.signal.addEventListener("abort", abort);
    teardown.add(() => job.signal.removeEventListener("abort", abort));

    job.onQueued?.(true);
    const route = await (via === "switch"
      ? throughSwitches(plant, job, survivors, piece.bytes, teardown, failure.reject)
      : toHost(plant, job, usual, teardown)
    ).finally(() => job.onQueued?.(false));
    const { terms } = route;
    onPlanned(terms);

    const { host, path } = job.lost;
    const receiver = outer.keep(plant.agentOf(host).converse());
    receiver.onProgress = job.onProgress;
    receiver.failed.then((cause) => failure.reject(new NetecError(`${host.name}: ${cause}`)));
    const senders = terms.map((term) => {
      const sender = plant.agentOf(term.host).converse();
      sender.failed.then((cause) => failure.reject(new SurvivorFault([[term, cause]])));
      return sender;
    });
    // The slots need not wait for a sender's goodbye: its packets are refused once the task has gone.
    teardown.add(() => {
      const goodbyes = Promise.all(senders.map((sender) => sender.close()));
      outer.add(() => goodbyes);
    });

    const ticket = job.transport === "tcp" ? randomBytes(TICKET_BYTES) : undefined;
    const lengths = { streamBytes: piece.bytes, keptBytes: piece.keptBytes };
    const [udpPort, ...ports] = await step(
      Promise.all([
        receiver.ask(
          { openReceiver: { ip: host.ip, ticket, ...lengths, ...(piece.store && { ...piece.store, path }) } },
          "udpPort",
        ),
        ...terms.map((term, index) =>
          at(senders, index).ask(
            { openSender: { ip: term.host.ip, ticket, extent: extentOf(term, piece) } },
            ticket ? "tcpPort" : "udpPort",
          ),
        ),
      ]),
    );
    const sockets = terms.map((term, index) => ({ ip: term.host.ip, udpPort: at(ports, index) }));
    const { task, epoch, to, from } = await step(route.connect(sockets, { ip: host.ip, udpPort }));

    let window: number | undefined;
    const onWindow = (packets: number): void => {
      if (window !== undefined) for (const sender of senders) sender.tell({ window: packets });
      window = packets;
    };
    const { paths, fullWindow, slots, payloadBytes } = route;
    const stallMs = plant.stallMs + drainMs(route);
    // TCP shares links out by itself.
    if (!ticket) teardown.add(plant.shares.join({ paths, fullWindow, weight: job.urgent ? READ_WEIGHT : 1, onWindow }));
    const transfer = { task, epoch, slots, payloadBytes, stallMs, bytes: piece.bytes };
    // The receiver goes last, since a sender that missed its first ACK would have to wait for the next.
    await step(
      Promise.all(
        to.map(({ task, epoch, index, peer }, term) =>
          at(senders, term).ask(
            { startSender: { transfer: { ...transfer, task, epoch }, index, window, to: peer } },
            "started",
          ),
        ),
      ),
    );
    await step(receiver.ask({ startReceiver: { transfer, from: [...from] } }, "started"));
    job.onStarted?.(
      via,
      terms.map(({ shard }) => shard),
    );
    onStarted();

    receiver.hear("stalled").then(async (stall) => failure.reject(await blame(stall, route, senders, stallMs)));
    const received = await step(receiver.hear("received"));
    const fingerprints = await step(Promise.all(senders.map((sender) => sender.expect("fingerprint"))));
    return {
      received,
      fingerprints,
      async commit() {
        const patienceMs = Math.min(2 ** 31 - 1, 3 * plant.stallMs + Math.round(piece.keptBytes / SLOW_DISK));
        const cause = await receiver.orCause(receiver.ask({ commit: true }, "committed", patienceMs));
        if (typeof cause !== "string") return;
        const fate = receiver.isLost ? "; the shard is either verified and whole, or absent" : "";
        throw new NetecError(`${host.name}: ${cause}${fate}`);
      },
    };
  });
}

/** On a slow link, a full queue can take longer to drain than any fixed patience. */
function drainMs({ paths, fullWindow, payloadBytes }: Route): number {
  return Math.round((2000 * fullWindow * payloadBytes) / slowestOf([paths.last, ...paths.senders.flat()]));
}
