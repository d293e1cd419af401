/** Sets chains up for clients, and clears up after them. The bytes never come here, and a chain outlives the controller. */
import { randomBytes, randomUUID } from "node:crypto";
import { at } from "../../core/arrays.js";
import { setupBytes, TICKET_BYTES } from "../../core/chain.js";
import { within } from "../../core/deferred.js";
import { messageOf } from "../../core/errors.js";
import type { Write } from "../../core/generated/netec/v1/Write.js";
import type { Log } from "../../core/log.js";
import { Refusal } from "../../core/rpc-server.js";
import { patienceOf } from "../../hosts/tcp/watchdog.js";
import type { Conversation } from "../agent-link.js";
import { objectionToMirroring } from "../mirror/capacity.js";
import type { Mirror, Mirrors } from "../mirror/mirrors.js";
import type { FabricPlant } from "./plant.js";
import { mirrorMessage, type WriteOrder } from "./write-requests.js";

const MAX_WRITES = 1024;
/** A replica that finds a file of the right length in its place reads it, at no fewer bytes a millisecond than this. */
const SLOWEST_READ = 10_000;

interface Member {
  readonly name: string;
  readonly conversation: Conversation;
}

async function answerOf<T>({ name, conversation }: Member, answer: Promise<T>): Promise<T> {
  const result = await conversation.orCause(answer);
  if (typeof result === "string") throw new Refusal("ABORTED", `${name}: ${result}`);
  return result;
}

/** The first failure is the cause of the others. An agent that is only out of touch may yet do its part. */
async function outcomeOf(members: readonly Member[], clientPatienceMs: number): Promise<void> {
  const ends = members.map((member) => answerOf(member, member.conversation.hear("committed")));
  await Promise.all(
    ends.map((end, index) => end.catch((error) => at(members, index).conversation.isLost || Promise.reject(error))),
  ).catch(async (error) => {
    // The client learns whom to replace from the first replica, which has to notice the failure by itself.
    await within(clientPatienceMs, Promise.allSettled(ends.slice(0, 1)));
    throw error;
  });
  // The first replica commits last.
  await ends[0];
}

export class Writes {
  readonly #running = new Set<WriteOrder>();
  readonly #plant: FabricPlant;
  readonly #mirrors: Mirrors;
  readonly #log: Log;
  readonly #onEnd: (state: string, isMirrored: boolean) => void;

  constructor(plant: FabricPlant, mirrors: Mirrors, log: Log, onEnd: (state: string, isMirrored: boolean) => void) {
    this.#plant = plant;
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
      conversation: this.#plant.agentOf(host).converse(),
    }));
    let mirror: Mirror | undefined;
    let failure: unknown;
    try {
      const tickets = members.map(() => randomBytes(TICKET_BYTES));
      const ports = await this.#open(order, members, tickets);
      mirror = order.plainChain || members.length === 1 ? undefined : await this.#mirror(order, ports);
      await this.#start(order, members, ports);
      const { ip } = at(order.replicas, 0).host;
      tell({ id, ip, port: ports[0], tickets, stallMs: this.#plant.stallMs, mirror: mirror && mirrorMessage(mirror) });
      await outcomeOf(members, patienceOf(this.#plant.stallMs, members.length, order.bytes));
    } catch (error) {
      failure = error;
    }
    await Promise.all(members.map(({ conversation }) => conversation.close()));
    await mirror?.remove(!members.some(({ conversation }) => conversation.isLost));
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
    const patienceMs = this.#plant.stallMs + bytes / SLOWEST_READ;
    return Promise.all(
      members.map((member, index) => {
        const { host, path } = at(replicas, index);
        const openReplica = {
          ...{ name: host.name, predecessor: (members[index - 1] ?? client).name, ip: host.ip },
          ...{ path, overwrite, bytes, sha256, ticket: tickets[index] },
        };
        return answerOf(member, member.conversation.ask({ openReplica }, "tcpPort", patienceMs));
      }),
    );
  }

  #mirror(order: WriteOrder, ports: readonly number[]): Promise<Mirror> {
    const { client, clientPort, replicas, mirrorIfCarried } = order;
    const hops = replicas.map(({ host }, index) => ({
      ...{ from: replicas[index - 1]?.host ?? client, to: host },
      ...{ sourcePort: ports[index - 1] ?? clientPort, destinationPort: at(ports, index) },
      headerBytes: setupBytes(replicas.length - index),
    }));
    const objection = mirrorIfCarried ? objectionToMirroring(this.#plant, order, this.#running) : undefined;
    return this.#mirrors.add("stock", hops, objection);
  }

  #start({ replicas }: WriteOrder, members: readonly Member[], ports: readonly number[]): Promise<unknown> {
    return Promise.all(
      members.map((member, index) => {
        const host = replicas[index + 1]?.host;
        const startReplica = {
          ...{ replicasAfter: members.length - index - 1, stallMs: this.#plant.stallMs },
          next: host && { name: host.name, ip: host.ip, port: ports[index + 1] },
        };
        return answerOf(member, member.conversation.ask({ startReplica }, "started"));
      }),
    );
  }
}
