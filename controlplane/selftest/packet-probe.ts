/** The controller's side of a packet probe: a UDP socket on a host, which exchanges NetEC packets with one switch. */
import { encodePacket, type Packet } from "../../protocol/wire.js";
import { NetecError } from "../../util/errors.js";
import type { AgentLink, AgentSession } from "../fabric/agent-link.js";
import type { FabricHost } from "../fabric/fabric.js";

/** Where a probe sends to, and the length of the datagrams that it receives from there. */
export interface ProbeTarget {
  readonly serviceIp: string;
  readonly receiveBytes: number;
}

/** Returns why an agent cannot run a probe, in words that follow its host's name, or undefined if it can. */
export async function whyNoProbe(agent: AgentLink): Promise<string | undefined> {
  const session = agent.openSession();
  const answer = await session.orFailure(session.ask({ stat: {} }, "files"));
  if (typeof answer === "string") return answer;
  return answer.hasPacketProbe ? undefined : "its agent is too old to send test packets; upgrade netec on that host";
}

/** An open probe. It sends each packet exactly once, so a switch's counters can be predicted. */
export class PacketProbe {
  readonly udpPort: number;
  readonly #session: AgentSession;
  readonly #arrived: Buffer[] = [];
  #failure: NetecError | undefined;

  /** Opens a socket on the host's fabric address. Ask `whyNoProbe` first, because an old agent would not answer. */
  static async open(agent: AgentLink, { name, ip }: FabricHost, target: ProbeTarget): Promise<PacketProbe> {
    const session = agent.openSession();
    const udpPort = await session.orFailure(session.ask({ openPacketProbe: { ip, ...target } }, "udpPort"));
    if (typeof udpPort === "number") return new PacketProbe(session, name, udpPort);
    await session.close();
    throw new NetecError(`${name}: ${udpPort}`);
  }

  private constructor(session: AgentSession, hostName: string, udpPort: number) {
    this.#session = session;
    this.udpPort = udpPort;
    session.onDatagrams = (datagrams) => this.#arrived.push(...datagrams);
    session.failed.then((cause) => {
      this.#failure = new NetecError(`${hostName}: ${cause}`);
    });
  }

  send(packets: readonly Packet[]): void {
    this.#session.send({ sendDatagrams: { datagrams: packets.map(encodePacket) } });
  }

  /** Returns the datagrams that have arrived since the last call. It throws if the probe has failed. */
  takeArrivals(): Buffer[] {
    if (this.#failure) throw this.#failure;
    return this.#arrived.splice(0);
  }

  close(): Promise<void> {
    return this.#session.close();
  }
}
