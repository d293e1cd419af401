/** One try at rebuilding some bytes: one set of survivors, one way across the network. */
import { randomBytes } from "node:crypto";
import type { ShardFingerprint } from "../../coding/stripe/fingerprints.js";
import { TOKEN_BYTES } from "../../protocol/chain-stream.js";
import type { Received__Output } from "../../protocol/generated/netec/v1/Received.js";
import { at } from "../../util/arrays.js";
import { Breaker } from "../../util/breaker.js";
import { NetecError } from "../../util/errors.js";
import { type Teardown, withTeardown } from "../../util/teardown.js";
import type { AgentSession } from "../fabric/agent-link.js";
import { extentOf, printOf } from "./agent-reader.js";
import { blame } from "./blame.js";
import { alongChain } from "./chain-route.js";
import { toHost } from "./host-route.js";
import {
  type Job,
  type RepairContext,
  RouteFault,
  type Survivor,
  SurvivorFault,
  type Transport,
  type Via,
} from "./job.js";
import { rateForEachStream, slowestOf } from "./pacing.js";
import type { Route, Sockets, Term } from "./route.js";
import { throughSwitches } from "./switch-route.js";

/** A degraded read gets this many times a repair's share of a link. */
const READ_WEIGHT = 16;
/** A commit flushes the whole shard, and has as long as a disk this slow would need, in bytes a millisecond. */
const SLOW_DISK = 1000;
/** A sender with a limited rate may wait until it is allowed this much, before it sends any of it. */
const PACED_BYTES = 256 * 1024;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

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
  readonly prints: readonly ShardFingerprint[];
  /** Gives a stored shard its name. With `keepsOld`, it returns the path at which a replaced file was kept, if one was. */
  commit(keepsOld: boolean): Promise<string | undefined>;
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

function transportOf(context: RepairContext, job: Job, via: Via): Transport {
  if (job.transport !== "auto") return job.transport;
  return via === "switch" ? "udp" : context.hostTransport;
}

/** The agents' sessions for one attempt, with a sender for each of the route's terms. */
interface Hosts {
  readonly receiver: AgentSession;
  readonly senders: readonly AgentSession[];
}

/** Has every host open its files and sockets. */
async function openHosts(
  { receiver, senders }: Hosts,
  { lost }: Job,
  { terms, isChain }: Route,
  piece: Piece,
  transport: Transport,
): Promise<Sockets> {
  const ticket = transport === "tcp" ? randomBytes(TOKEN_BYTES) : undefined;
  const openReceiver = {
    ip: lost.host.ip,
    ticket,
    streamBytes: piece.bytes,
    keptBytes: piece.keptBytes,
    ...(piece.store && { overwrite: piece.store.overwrite, path: lost.path }),
  };
  const openSender = async (term: Term, index: number): Promise<Sockets["senders"][number]> => {
    const sender = at(senders, index);
    const { ip, name } = term.host;
    const relay = isChain === true && index > 0;
    const command = { openSender: { ip, ticket, relay, extent: extentOf(term, piece) } };
    const udpPort = await sender.ask(command, ticket ? "tcpPort" : "udpPort");
    if (!relay) return { ip, udpPort };
    const upstreamPort = sender.latest("upstreamPort");
    if (upstreamPort === undefined) throw new RouteFault(`the agent of ${name} is too old for a chain`);
    return { ip, udpPort, upstreamPort };
  };
  const [udpPort, ...sockets] = await Promise.all([
    receiver.ask({ openReceiver }, "udpPort"),
    ...terms.map(openSender),
  ]);
  return { senders: sockets, receiver: { ip: lost.host.ip, udpPort } };
}

/** On a slow link a full queue, and at a low rate a single write, can take longer than any fixed timeout. */
function stallMsOf(context: RepairContext, { paths, fullWindow, payloadBytes }: Route, streamRate?: number): number {
  const drainSeconds = (2 * fullWindow * payloadBytes) / slowestOf([paths.last, ...paths.senders.flat()]);
  const pacedSeconds = streamRate ? PACED_BYTES / streamRate : 0;
  return Math.min(LONGEST_TIMER_MS, context.stallMs + Math.round(1000 * (drainSeconds + pacedSeconds)));
}

async function commit(
  context: RepairContext,
  { lost }: Job,
  piece: Piece,
  receiver: AgentSession,
  keepsOld: boolean,
): Promise<string | undefined> {
  const timeoutMs = Math.min(LONGEST_TIMER_MS, 3 * context.stallMs + Math.round(piece.keptBytes / SLOW_DISK));
  const cause = await receiver.orCause(
    receiver.ask(keepsOld ? { commitKeepingOld: true } : { commit: true }, "committed", timeoutMs),
  );
  if (typeof cause !== "string") return receiver.latest("kept");
  const fate = receiver.isLost ? "; the shard is either whole and checked, or absent" : "";
  throw new NetecError(`${lost.host.name}: ${cause}${fate}`);
}

/**
 * Carries a piece to the receiver. The senders and the switch are free again when this returns; the receiver holds
 * the bytes until `outer` is torn down.
 */
export function attempt(
  context: RepairContext,
  job: Job,
  { via, survivors, terms: usual, piece, onPlanned, onStarted }: Approach,
  outer: Teardown,
): Promise<Arrival> {
  return withTeardown(async (teardown) => {
    const breaker = new Breaker();
    const fail = (reason: unknown): void => breaker.trip(reason);
    const abort = (): void => fail(job.signal.reason);
    job.signal.addEventListener("abort", abort);
    teardown.add(() => job.signal.removeEventListener("abort", abort));

    const transport = transportOf(context, job, via);
    job.onQueued?.(true);
    const route = await (via === "switch"
      ? throughSwitches(context, { ...job, transport }, survivors, piece.bytes, teardown, fail)
      : (via === "chain" ? alongChain : toHost)(context, job, { terms: usual, transport, bytes: piece.bytes }, teardown)
    ).finally(() => job.onQueued?.(false));
    const { terms, paths, fullWindow, slots, payloadBytes, tcpWindowBytes } = route;
    onPlanned(terms);

    const { host } = job.lost;
    const receiver = outer.keep(context.agentOf(host).converse());
    receiver.onProgress = job.onProgress;
    receiver.failed.then((cause) => fail(new NetecError(`${host.name}: ${cause}`)));
    const senders = terms.map((term) => {
      const sender = context.agentOf(term.host).converse();
      sender.failed.then((cause) => fail(new SurvivorFault([[term, cause]])));
      return sender;
    });
    // The slots need not wait for a sender's goodbye: its packets are refused once the task has gone.
    teardown.add(() => {
      const goodbyes = Promise.all(senders.map((sender) => sender.close()));
      outer.add(() => goodbyes);
    });
    const sockets = await breaker.guard(openHosts({ receiver, senders }, job, route, piece, transport));
    const { task, epoch, to, from } = await breaker.guard(route.connect(sockets));

    let window: number | undefined;
    const onWindow = (packets: number): void => {
      if (window !== undefined) for (const sender of senders) sender.tell({ window: packets });
      window = packets;
    };
    // TCP shares links out by itself.
    if (transport === "udp")
      teardown.add(context.shares.join({ paths, fullWindow, weight: job.urgent ? READ_WEIGHT : 1, onWindow }));
    const streamRate = job.maxRate && rateForEachStream(paths, job.maxRate);
    const stallMs = stallMsOf(context, route, streamRate);
    const transfer = { task, epoch, slots, payloadBytes, stallMs, tcpWindowBytes, bytes: piece.bytes };
    const starts = to.map(({ task, epoch, index, peer, upstream }, term) => {
      // A relay can send only what it gets, so the first host of a chain sets the pace for all.
      const maxRate = upstream ? undefined : streamRate;
      const startSender = { transfer: { ...transfer, task, epoch }, index, window, to: peer, upstream, maxRate };
      return at(senders, term).ask({ startSender }, "started");
    });
    // The receiver goes last, since a sender that missed its first ACK would have to wait for the next.
    await breaker.guard(Promise.all(starts));
    await breaker.guard(receiver.ask({ startReceiver: { transfer, from: [...from] } }, "started"));
    job.onStarted?.(
      via,
      terms.map(({ shard }) => shard),
    );
    onStarted();

    receiver.hear("stalled").then(async (stall) => fail(await blame(stall, route, senders, stallMs)));
    const received = await breaker.guard(receiver.hear("received"));
    const fingerprints = await breaker.guard(Promise.all(senders.map((sender) => sender.expect("fingerprint"))));
    const prints = terms.map((term, index) => printOf(term, at(senders, index), at(fingerprints, index)));
    return { received, prints, commit: (keepsOld) => commit(context, job, piece, receiver, keepsOld) };
  });
}
