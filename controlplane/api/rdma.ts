/** The controller's part in RDMA: it learns which agents have memory, and passes their addresses and keys on. */

import type { Command } from "../../protocol/generated/netec/v1/Command.js";
import type { PlaceBlockRequest__Output as PlaceBlockRequest } from "../../protocol/generated/netec/v1/PlaceBlockRequest.js";
import type { RdmaBuffer__Output as RdmaBuffer } from "../../protocol/generated/netec/v1/RdmaBuffer.js";
import type { Write } from "../../protocol/generated/netec/v1/Write.js";
import { formatBytes } from "../../util/units.js";
import type { AgentLink, AgentSession } from "../fabric/agent-link.js";
import type { FabricHost } from "../fabric/fabric.js";
import type { FabricContext } from "./fabric-context.js";
import type { WriteRequest } from "./write-requests.js";

const OLD_AGENT = "its agent is too old for RDMA";
const ADVERTISEMENT_TIMEOUT_MS = 2000;

/** Where an agent has opened a block: a TCP port, or a buffer in its memory. */
export type Opening = { readonly port: number } | RdmaBuffer;

/** How long an agent may wait for room in its memory. It gives up, and says why, before the controller would. */
export const roomTimeoutMs = (stallMs: number): number => Math.ceil(stallMs / 2);

/**
 * Sends `open_replica` or `open_block`, and waits for the answer that its transport calls for. It resolves with the cause
 * if the agent fails. An older agent overlooks the request for RDMA, and answers with a TCP port.
 */
export function askToOpen(session: AgentSession, command: Command, timeoutMs?: number): Promise<Opening | string> {
  const isRdma = Boolean((command.openReplica ?? command.openBlock)?.rdma);
  if (!isRdma) return session.orFailure(session.ask(command, "tcpPort", timeoutMs).then((port) => ({ port })));
  const refusal = session.waitFor("tcpPort").then(() => OLD_AGENT);
  return session.orFailure(Promise.race([session.ask(command, "rdmaBuffer", timeoutMs), refusal]));
}

/** Returns the buffer of an opening, if it is over RDMA. */
export const bufferOf = (opening: Opening | undefined): RdmaBuffer | undefined =>
  opening && "key" in opening ? opening : undefined;

/** Tells the client of a write over RDMA where the two ends of its chain are. */
export function rdmaMessage({ replicas }: WriteRequest, openings: readonly Opening[]): Write["rdma"] {
  const first = bufferOf(openings[0]);
  if (!first) return undefined;
  return {
    address: first.address,
    key: first.key,
    lastIp: replicas.at(-1)?.host.ip,
    lastPort: openings.at(-1)?.port,
  };
}

/** Asks an agent to advertise its memory. Returns why it cannot take a block over RDMA, or undefined if it can. */
async function whyNoRdma(agent: AgentLink, ip: string, blockBytes: number): Promise<string | undefined> {
  const session = agent.openSession();
  const answer = await session.orFailure(session.ask({ stat: { rdmaIp: ip } }, "files", ADVERTISEMENT_TIMEOUT_MS));
  if (typeof answer === "string") return answer;
  if (!answer.memory) return OLD_AGENT;
  const { error, bytes } = answer.memory;
  if (error) return error;
  if (blockBytes <= bytes) return undefined;
  return `a block of ${formatBytes(blockBytes)} does not fit its --memory of ${formatBytes(bytes)}`;
}

/** Finds out, for one placement, which hosts cannot take its block over RDMA. For a block over TCP it asks nobody. */
export class RdmaHosts {
  readonly #context: FabricContext;
  readonly #request: PlaceBlockRequest;
  /** For each host that has been asked, why it is unfit, if it is. */
  readonly #answers = new Map<FabricHost, string | undefined>();

  constructor(context: FabricContext, request: PlaceBlockRequest) {
    this.#context = context;
    this.#request = request;
  }

  async ask(hosts: readonly FabricHost[]): Promise<void> {
    const { rdma, blockBytes } = this.#request;
    const askOne = async (host: FabricHost): Promise<void> => {
      this.#answers.set(host, await whyNoRdma(this.#context.agentOf(host), host.ip, blockBytes));
    };
    if (rdma) await Promise.all(hosts.filter((host) => !this.#answers.has(host)).map(askOne));
  }

  isUnfit(host: FabricHost): boolean {
    return this.#answers.get(host) !== undefined;
  }

  /** Gives each cause once, after the names of the hosts that it applies to. */
  causes(): string[] {
    const namesByCause = new Map<string, string[]>();
    for (const [{ name }, cause] of this.#answers) {
      if (cause) namesByCause.set(cause, [...(namesByCause.get(cause) ?? []), name]);
    }
    return [...namesByCause].map(([cause, names]) => `${names.sort().join(", ")}: ${cause}`);
  }
}
