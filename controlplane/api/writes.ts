/** Sets chains up for clients, and clears up after them. The bytes never come here, and a chain outlives the controller. */
import { randomBytes, randomUUID } from "node:crypto";
import { hopTimeoutMs } from "../../agent/transport/tcp/watchdog.js";
import { setupBytes, TOKEN_BYTES } from "../../protocol/chain-stream.js";
import type { Write } from "../../protocol/generated/netec/v1/Write.js";
import { Refusal } from "../../protocol/rpc/server.js";
import { at } from "../../util/arrays.js";
import { within } from "../../util/deferred.js";
import { messageOf } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import type { AgentSession } from "../fabric/agent-link.js";
import { whyMirroringWouldOverload } from "../replication/mirror/capacity.js";
import type { Mirror, Mirrors } from "../replication/mirror/mirrors.js";
import type { FabricContext } from "./fabric-context.js";
import { mirrorMessage, type WriteOrder } from "./write-requests.js";

const MAX_WRITES = 1024;
/** A replica that finds a file of the right length in its place reads it, at no fewer bytes a millisecond than this. */
const SLOWEST_READ = 10_000;

interface Member {
  readonly name: string;
  readonly session: AgentSession;
}

async function answerOf<T>({ name, session }: Member, answer: Promise<T>): Promise<T> {
  const result = await session.orCause(answer);
  if (typeof result === "string") throw new Refusal("ABORTED", `${name}: ${result}`);
  return result;
}

/** The first failure is the cause of the others. An agent that is only out of touch may yet do its part. */
async function outcomeOf(members: readonly Member[], clientTimeoutMs: number): Promise<void> {
  const ends = members.map((member) => answerOf(member, member.session.hear("committed")));
  await Promise.all(
    ends.map((end, index) => end.catch((error) => at(members, index).session.isLost || Promise.reject(error))),
  ).catch(async (error) => {
    // The client learns whom to replace from the first replica, which has to notice the failure by itself.
    await within(clientTimeoutMs, Promise.allSettled(ends.slice(0, 1)));
    throw error;
  });
  // The first replica commits last.
  await ends[0];
}

export class Writes {
  readonly #running = new Set<WriteOrder>();
  readonly #context: FabricContext;
  readonly #mirrors: Mirrors;
  readonly #log: Log;
  readonly #onEnd: (state: string, isMirrored: boolean) => void;

  constructor(context: FabricContext, mirrors: Mirrors, log: Log, onEnd: (state: string, isMirrored: boolean) => void) {
    this.#context = context;
    this.#mirrors = mirrors;
    this.#log = log;
    this.#onEnd = onEnd;
  }

  get count(): number {
    return this.#running.size;
  }

  /** `tell` gets the chain when it is ready. This resolves when the block is stored, and the rules are gone. */
  async run(order: WriteOrder, tell: (write: Write) => void): Promise<void> {
    if (this.count >= MAX_WRITES)
      throw new Refusal("RESOURCE_EXHAUSTED", `the queue is full, with ${MAX_WRITES} writes`);
    this.#running.add(order);
    const id = randomUUID();
    const members = order.replicas.map(({ host }) => ({
      name: host.name,
      session: this.#context.agentOf(host).converse(),
    }));
    let mirror: Mirror | undefined;
    let failure: unknown;
    try {
      const tickets = members.map(() => randomBytes(TOKEN_BYTES));
      const ports = await this.#open(order, members, tickets);
      mirror = order.plainChain || members.length === 1 ? undefined : await this.#mirror(order, ports);
      await this.#start(order, members, ports);
      const { ip } = at(order.replicas, 0).host;
      tell({
        id,
        ip,
        port: ports[0],
        tickets,
        stallMs: this.#context.stallMs,
        mirror: mirror && mirrorMessage(mirror),
      });
      await outcomeOf(members, hopTimeoutMs(this.#context.stallMs, members.length, order.bytes));
    } catch (error) {
      failure = error;
    }
    await Promise.all(members.map(({ session }) => session.close()));
    await mirror?.remove(!members.some(({ session }) => session.isLost));
    this.#running.delete(order);
    const [state, mirrored] = [failure ? "failed" : "done", mirror?.notice === ""];
    this.#onEnd(state, mirrored);
    this.#log[failure ? "warn" : "info"](
      { write: id, state, mirrored, error: failure ? messageOf(failure) : undefined },
      "write ended",
    );
    if (failure) throw failure;
  }

  #open(
    { client, replicas, bytes, sha256, overwrite }: WriteOrder,
    members: readonly Member[],
    tickets: readonly Buffer[],
  ): Promise<number[]> {
    const timeoutMs = this.#context.stallMs + bytes / SLOWEST_READ;
    return Promise.all(
      members.map((member, index) => {
        const { host, path } = at(replicas, index);
        const openReplica = {
          name: host.name,
          predecessor: (members[index - 1] ?? client).name,
          ip: host.ip,
          path,
          overwrite,
          bytes,
          sha256,
          ticket: tickets[index],
        };
        return answerOf(member, member.session.ask({ openReplica }, "tcpPort", timeoutMs));
      }),
    );
  }

  #mirror(order: WriteOrder, ports: readonly number[]): Promise<Mirror> {
    const { client, clientPort, replicas, mirrorIfCarried } = order;
    const hops = replicas.map(({ host }, index) => ({
      from: replicas[index - 1]?.host ?? client,
      to: host,
      sourcePort: ports[index - 1] ?? clientPort,
      destinationPort: at(ports, index),
      headerBytes: setupBytes(replicas.length - index),
    }));
    const objection = mirrorIfCarried ? whyMirroringWouldOverload(this.#context, order, this.#running) : undefined;
    return this.#mirrors.add("stock", hops, objection);
  }

  #start({ replicas }: WriteOrder, members: readonly Member[], ports: readonly number[]): Promise<unknown> {
    return Promise.all(
      members.map((member, index) => {
        const host = replicas[index + 1]?.host;
        const startReplica = {
          replicasAfter: members.length - index - 1,
          stallMs: this.#context.stallMs,
          next: host && { name: host.name, ip: host.ip, port: ports[index + 1] },
        };
        return answerOf(member, member.session.ask({ startReplica }, "started"));
      }),
    );
  }
}
