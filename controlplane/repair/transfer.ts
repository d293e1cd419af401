/** Step 4 of a repair: has the agents carry a piece from the survivors to the receiver. */
import { randomBytes } from "node:crypto";
import type { RepairTerm } from "../../coding/repair-plan.js";
import type { ShardFingerprint } from "../../coding/stripe/fingerprints.js";
import { TOKEN_BYTES } from "../../protocol/chain-stream.js";
import type { Peer as PeerMessage } from "../../protocol/generated/netec/v1/Peer.js";
import type { Received__Output as Received } from "../../protocol/generated/netec/v1/Received.js";
import { at } from "../../util/arrays.js";
import { NetecError } from "../../util/errors.js";
import { MAX_TIMER_MS } from "../../util/timers.js";
import type { AgentSession } from "../fabric/agent-link.js";
import { FileAudit } from "../fabric/file-audit.js";
import { extentOf, fingerprintOf } from "./agent-reader.js";
import type { Attempt } from "./attempt.js";
import { diagnoseStall } from "./diagnose-stall.js";
import { RouteFault, SurvivorFault } from "./faults.js";
import { rateForEachStream, slowestOf } from "./pacing.js";
import type { Piece, Survivor } from "./request.js";
import type { Peer, Plan, Reservation, Sockets } from "./routes/route.js";

/** A degraded read gets this many times a repair's share of a link. */
const READ_WEIGHT = 16;
/** A sender with a rate limit may wait until it is allowed this many bytes, before it sends any of them. */
const PACED_BYTES = 256 * 1024;

/** A piece that has reached the receiver, and has not been verified yet. */
export interface Arrival {
  readonly piece: Piece;
  readonly terms: readonly (Survivor & RepairTerm)[];
  /** The fingerprint of what each term's sender read. */
  readonly fingerprints: readonly ShardFingerprint[];
  /** The receiver's report, with the fingerprint and checksum of what it got. */
  readonly received: Received;
  readonly receiver: AgentSession;
}

export interface RunningTransfer {
  /** Waits for the last byte. It throws if a host fails or the transfer stalls. */
  finish(): Promise<Arrival>;
}

/** The sessions with the agents that take part. There is one sender per term of the plan. */
interface Sessions {
  readonly receiver: AgentSession;
  readonly senders: readonly AgentSession[];
}

function openSessions(attempt: Attempt, { terms }: Plan<Survivor>): Sessions {
  const { context, request } = attempt;
  const { host, path } = attempt.lost;
  const audit = request.auditor && new FileAudit(request.auditor, host.name, path);
  const receiver = attempt.finalTeardown.keep(context.agentOf(host).openSession(audit));
  receiver.onProgress = request.onProgress;
  receiver.failed.then((cause) => attempt.fail(new NetecError(`${host.name}: ${cause}`)));

  const senders = terms.map((term) => {
    const sender = context.agentOf(term.host).openSession();
    sender.failed.then((cause) => attempt.fail(new SurvivorFault([[term, cause]])));
    return sender;
  });
  // The slots can be freed before the senders have closed, since the switch refuses packets of a task that has gone.
  attempt.teardown.add(() => {
    const closed = Promise.all(senders.map((sender) => sender.close()));
    attempt.finalTeardown.add(() => closed);
  });
  return { receiver, senders };
}

/** Has every host open its file and its sockets. */
async function openSockets(
  { lost, piece, transport }: Attempt,
  { terms, isChain }: Plan<Survivor>,
  { receiver, senders }: Sessions,
): Promise<Sockets> {
  const isTcp = transport === "tcp";
  const token = isTcp ? randomBytes(TOKEN_BYTES) : undefined;
  const openReceiver = {
    ip: lost.host.ip,
    ticket: token,
    streamBytes: piece.bytes,
    // Version 1 of agent.proto calls the output's length `kept_bytes`, and released names do not change.
    keptBytes: piece.outputBytes,
    ...(piece.store && { overwrite: piece.store.overwrite, path: lost.path }),
  };
  const openSender = async (term: Survivor, index: number): Promise<Sockets["senders"][number]> => {
    const sender = at(senders, index);
    const { ip, name } = term.host;
    const relay = isChain === true && index > 0;
    const command = { openSender: { ip, ticket: token, relay, extent: extentOf(term, piece) } };
    const port = await sender.ask(command, isTcp ? "tcpPort" : "udpPort");
    if (!relay) return { ip, port };
    const upstreamPort = sender.latest("upstreamPort");
    if (upstreamPort === undefined) throw new RouteFault(`the agent of ${name} is too old for a chain`);
    return { ip, port, upstreamPort };
  };
  // A TCP receiver dials out and has no port to report, so it answers with a UDP port of 0.
  const [port, ...senderSockets] = await Promise.all([
    receiver.ask({ openReceiver }, "udpPort"),
    ...terms.map(openSender),
  ]);
  return { senders: senderSockets, receiver: { ip: lost.host.ip, port } };
}

/** Version 1 of agent.proto calls a peer's port `udp_port` for both transports, and released names do not change. */
function peerMessage({ code }: Attempt, { ip, port, coefficient }: Peer): PeerMessage {
  const factor = coefficient === undefined ? undefined : { symbolBits: code.field.bits, coefficient };
  return { ip, udpPort: port, factor };
}

/**
 * Returns how long the transfer may go without progress. Draining a full queue on a slow link, or a single write at a
 * low rate limit, can take longer than any fixed timeout.
 */
function stallTimeoutMs({ context }: Attempt, plan: Plan<Survivor>, streamRate?: number): number {
  const { paths, fullWindow, payloadBytes } = plan;
  const drainSeconds = (2 * fullWindow * payloadBytes) / slowestOf([paths.last, ...paths.senders.flat()]);
  const pacedSeconds = streamRate ? PACED_BYTES / streamRate : 0;
  return Math.min(MAX_TIMER_MS, context.stallMs + Math.round(1000 * (drainSeconds + pacedSeconds)));
}

/** Gives a UDP transfer its share of the links, and returns its first window. Later changes go straight to the senders. */
function shareLinks(
  attempt: Attempt,
  { paths, fullWindow }: Plan<Survivor>,
  { senders }: Sessions,
): number | undefined {
  let firstWindow: number | undefined;
  const onWindow = (window: number): void => {
    if (firstWindow === undefined) firstWindow = window;
    else for (const sender of senders) sender.send({ window });
  };
  const weight = attempt.request.urgent ? READ_WEIGHT : 1;
  attempt.teardown.add(attempt.context.shares.join({ paths, fullWindow, weight, onWindow }));
  return firstWindow;
}

/** Returns when every host has started. */
export async function startTransfer(
  attempt: Attempt,
  plan: Plan<Survivor>,
  reservation: Reservation,
): Promise<RunningTransfer> {
  const { request, piece } = attempt;
  const { terms, paths, slots, payloadBytes, tcpWindowBytes } = plan;
  const sessions = openSessions(attempt, plan);
  const { receiver, senders } = sessions;
  const sockets = await attempt.unlessFailed(openSockets(attempt, plan, sessions));
  const connections = await attempt.unlessFailed(reservation.connect(sockets));

  // TCP shares links out by itself.
  const window = attempt.transport === "udp" ? shareLinks(attempt, plan, sessions) : undefined;
  const streamRate = request.maxRate && rateForEachStream(paths, request.maxRate);
  const stallMs = stallTimeoutMs(attempt, plan, streamRate);
  const settings = { slots, payloadBytes, stallMs, tcpWindowBytes, bytes: piece.bytes };

  const starts = connections.senders.map(({ task, epoch, index, to, upstream }, term) => {
    const startSender = {
      transfer: { ...settings, task, epoch },
      index,
      window,
      to: peerMessage(attempt, to),
      upstream: upstream && peerMessage(attempt, upstream),
      // A relay can send only what it gets, so the first host of a chain sets the pace for all.
      maxRate: upstream ? undefined : streamRate,
    };
    return at(senders, term).ask({ startSender }, "started");
  });
  await attempt.unlessFailed(Promise.all(starts));

  // The receiver starts last, since a sender that missed its first ACK would have to wait for the next.
  const { task, epoch, from } = connections.receiver;
  const startReceiver = {
    transfer: { ...settings, task, epoch },
    from: from.map((peer) => peerMessage(attempt, peer)),
  };
  await attempt.unlessFailed(receiver.ask({ startReceiver }, "started"));
  request.onStarted?.(attempt.via, terms, paths);

  receiver.waitFor("stalled").then(async (stall) => {
    attempt.fail(await diagnoseStall(stall, plan, reservation, senders, stallMs));
  });
  return {
    async finish() {
      const received = await attempt.unlessFailed(receiver.waitFor("received"));
      const values = await attempt.unlessFailed(Promise.all(senders.map((sender) => sender.expect("fingerprint"))));
      const fingerprints = terms.map((term, index) => fingerprintOf(term, at(senders, index), at(values, index)));
      return { piece, terms, fingerprints, received, receiver };
    },
  };
}
