/** The controller's side of a path probe: two agents that send each other datagrams, and connect to each other. */
import type { PathPorts__Output as PathPorts } from "../../protocol/generated/netec/v1/PathPorts.js";
import type { AgentLink, AgentSession } from "../fabric/agent-link.js";
import type { HostEvidence, Leg } from "./evidence.js";

/** A test has failed only once both agents have run this many rounds. At 1% loss, all are lost once in 10^10 times. */
const MIN_ROUNDS = 6;
/** If the first small datagram takes longer than this, the path is congested or an agent is short of CPU time. */
const SLOW_MS = 500;

/** One host's end of the probe. */
class End {
  readonly evidence: HostEvidence;
  readonly session: AgentSession;
  ports: PathPorts | undefined;
  /** When a small datagram from the other end was first known to have arrived. */
  reachedAt: number | undefined;

  constructor(evidence: HostEvidence, agent: AgentLink) {
    this.evidence = evidence;
    this.session = agent.openSession();
    this.session.failed.then((cause) => {
      evidence.agent = "dropped";
      evidence.agentError = cause;
    });
  }

  async open(packetBytes: number): Promise<void> {
    this.session.send({ openPathProbe: { ip: this.evidence.host.ip, packetBytes } });
    this.ports = await this.session.waitFor("pathPorts");
    this.evidence.lacksTcp ||= this.ports.tcp === 0;
  }
}

/** A running probe between two hosts. It goes on until it is closed, so a packet that comes late still counts. */
export class PairProbe {
  readonly #ends: readonly [End, End];
  readonly #packetBytes: number;
  #startedAt: number | undefined;
  #isClosed = false;

  constructor(
    hosts: readonly [HostEvidence, HostEvidence],
    agentOf: (host: HostEvidence) => AgentLink,
    packetBytes: number,
  ) {
    const [first, second] = hosts;
    this.#ends = [new End(first, agentOf(first)), new End(second, agentOf(second))];
    this.#packetBytes = packetBytes;
    void this.#start();
  }

  /** Whether nothing is left to wait for: every test has passed, both ways. */
  get isComplete(): boolean {
    return this.#ends.every(({ session }) => {
      const report = session.latest("pathReport");
      return report?.gotSmall && report.gotFull && (report.echoed || !this.#hasTcp);
    });
  }

  /** Whether each test has either passed, or been tried often enough to have failed. */
  get isDecided(): boolean {
    return this.isComplete || this.#hasTriedEnough || this.#ends.some(({ evidence }) => evidence.agent !== "ready");
  }

  get #hasTcp(): boolean {
    return this.#ends.every(({ ports }) => ports?.tcp);
  }

  get #hasTriedEnough(): boolean {
    return this.#ends.every(({ session }) => (session.latest("pathReport")?.rounds ?? 0) >= MIN_ROUNDS);
  }

  /** Returns what has been seen so far in each direction. Call it often, because it also times the first arrivals. */
  legs(): Leg[] {
    const [first, second] = this.#ends;
    return [this.#leg(first, second), this.#leg(second, first)];
  }

  /** Ends the sessions. It does not wait for them, because an agent may hang. */
  close(): void {
    if (this.#isClosed) return;
    this.#isClosed = true;
    for (const { session } of this.#ends) void session.close();
  }

  async #start(): Promise<void> {
    const [first, second] = this.#ends;
    await Promise.all(this.#ends.map((end) => end.open(this.#packetBytes)));
    this.#startedAt = performance.now();
    first.session.send({ startPathProbe: { ip: second.evidence.host.ip, ports: second.ports } });
    second.session.send({ startPathProbe: { ip: first.evidence.host.ip, ports: first.ports } });
  }

  #leg(from: End, to: End): Leg {
    const sent = from.session.latest("pathReport");
    const received = to.session.latest("pathReport");
    if (received?.gotSmall) to.reachedAt ??= performance.now();
    const outcome = (hasPassed?: boolean): boolean | undefined =>
      hasPassed || (this.#hasTriedEnough ? false : undefined);
    return {
      from: from.evidence.host,
      to: to.evidence.host,
      packetBytes: this.#packetBytes,
      passed: {
        udpSmall: outcome(received?.gotSmall),
        udpFull: outcome(received?.gotFull),
        ...(this.#hasTcp && { tcpSmall: outcome(sent?.connected), tcpFull: outcome(sent?.echoed) }),
      },
      isSlow: (to.reachedAt ?? 0) - (this.#startedAt ?? 0) > SLOW_MS,
    };
  }
}
