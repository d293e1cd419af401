import { randomBytes, randomUUID } from "node:crypto";
import { hopTimeoutMs } from "../../agent/transport/watchdog.js";
import { setupBytes, TOKEN_BYTES } from "../../protocol/chain-stream.js";
import type { Write } from "../../protocol/generated/netec/v1/Write.js";
import { RpcStatusError } from "../../protocol/rpc/server.js";
import { at } from "../../util/arrays.js";
import { deferred, within } from "../../util/deferred.js";
import { messageOf } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import type { AgentSession } from "../fabric/agent-link.js";
import { FileAudit } from "../fabric/file-audit.js";
import { whyMirroringWouldOverload } from "../replication/mirror/capacity.js";
import type { Mirror, Mirrors } from "../replication/mirror/mirrors.js";
import type { FabricContext } from "./fabric-context.js";
import { askToOpen, bufferOf, type Opening, rdmaMessage, roomTimeoutMs } from "./rdma.js";
import { mirrorMessage, type WriteRequest } from "./write-requests.js";

const MAX_WRITES = 1024;

/** The session with the agent of one replica. `name` is its host's. */
interface ReplicaSession {
  readonly name: string;
  readonly session: AgentSession;
}

/** Waits for an agent's answer. If the session fails first, it throws ABORTED with the host's name and the cause. */
async function answerOf<T>({ name, session }: ReplicaSession, answer: Promise<T | string>): Promise<T> {
  const result = await session.orFailure(answer);
  if (typeof result === "string") throw new RpcStatusError("ABORTED", `${name}: ${result}`);
  return result;
}

/**
 * Waits until the block is committed. It throws the first failure, because that is the cause of any others. An agent
 * that the controller merely cannot reach may still do its part, so that fails the write only if it is the first
 * replica's.
 */
async function waitForCommit(chain: readonly ReplicaSession[], clientTimeoutMs: number): Promise<void> {
  const commits = chain.map((replica) => answerOf(replica, replica.session.waitFor("committed")));
  const unlessUnreachable = commits.map((commit, index) =>
    commit.catch((error) => {
      if (!at(chain, index).session.isLost) throw error;
    }),
  );
  try {
    await Promise.all(unlessUnreachable);
  } catch (error) {
    // The first replica tells the client which host to replace, so it is given time to notice the failure by itself.
    await within(clientTimeoutMs, Promise.allSettled(commits.slice(0, 1)));
    throw error;
  }
  // The first replica commits last, so its commit stands for the whole chain's.
  await commits[0];
}

/** Tells the client if the mirror is withdrawn. Every mirror stops before its write's call ends. */
async function reportWithdrawal(id: string, mirror: Mirror, send: (write: Write) => void): Promise<void> {
  await mirror.stopped;
  if (mirror.withdrawal) send({ id, mirror: mirrorMessage(mirror) });
}

/**
 * Serves `OpenWrite`: sets up a chain of replicas for a client, mirrors it if it can, and cleans up afterwards. The
 * block's bytes never pass through the controller, and a running chain survives the controller's death.
 */
export class Writes {
  /** Called for each write that fails. */
  onFailure: (request: WriteRequest, error: unknown) => void = () => {};
  readonly #running = new Set<WriteRequest>();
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

  /**
   * Runs one write. `announce` is called when the chain is ready for the client to connect. It resolves when the block
   * is stored and the mirror's rules have been removed. A write that is acknowledged from memory resolves at that point
   * instead, and is followed to its end in the background.
   */
  run(request: WriteRequest, caller: string, announce: (write: Write) => void): Promise<void> {
    const inMemory = deferred();
    return Promise.race([this.#runToEnd(request, caller, announce, inMemory.resolve), inMemory.promise]);
  }

  async #runToEnd(
    request: WriteRequest,
    caller: string,
    announce: (write: Write) => void,
    onInMemory: () => void,
  ): Promise<void> {
    if (this.count >= MAX_WRITES)
      throw new RpcStatusError("RESOURCE_EXHAUSTED", `the queue is full, with ${MAX_WRITES} writes`);
    this.#running.add(request);
    const id = randomUUID();
    const auditor = { caller, log: this.#log.child({ write: id }) };
    const replicas = request.replicas.map(({ host, path }) => `${host.name}:${path}`);
    // The chain can outlive the controller, so its files are also logged before they change.
    auditor.log.info({ caller, replicas, overwrite: request.overwrite }, "write accepted");
    const chain = request.replicas.map(({ host, path }) => ({
      name: host.name,
      session: this.#context.agentOf(host).openSession(new FileAudit(auditor, host.name, path)),
    }));
    let mirror: Mirror | undefined;
    let failure: unknown;
    let announcedAt: number | undefined;
    try {
      const tokens = chain.map(() => randomBytes(TOKEN_BYTES));
      const openings = await this.#openReplicas(request, chain, tokens);
      const ports = openings.map(({ port }) => port);
      mirror = request.plainChain || chain.length === 1 ? undefined : await this.#addMirror(request, ports);
      await this.#startReplicas(request, chain, openings);
      void at(chain, 0).session.waitFor("inMemory").then(onInMemory);
      const { ip } = at(request.replicas, 0).host;
      announce({
        id,
        ip,
        port: ports[0],
        tickets: tokens,
        rdma: rdmaMessage(request, openings),
        stallMs: this.#context.stallMs,
        mirror: mirror && mirrorMessage(mirror),
      });
      announcedAt = performance.now();
      if (mirror && request.reportWithdrawal) void reportWithdrawal(id, mirror, announce);
      await waitForCommit(chain, hopTimeoutMs(this.#context.stallMs, chain.length, request.bytes));
    } catch (error) {
      failure = error;
    }
    await Promise.all(chain.map(({ session }) => session.close()));
    await mirror?.remove(!chain.some(({ session }) => session.isLost));
    this.#running.delete(request);
    const hasStalled = announcedAt !== undefined && performance.now() - announcedAt >= this.#context.stallMs;
    if (failure && hasStalled) {
      const hosts = [request.client, ...request.replicas.map(({ host }) => host)];
      failure = await this.#context.diagnoser.explain(failure, hosts);
    }
    const state = failure ? "failed" : "done";
    const mirrored = mirror?.notice === "";
    this.#onEnd(state, mirrored);
    this.#log[failure ? "warn" : "info"](
      {
        write: id,
        state,
        mirrored,
        withdrawn: Boolean(mirror?.withdrawal),
        error: failure ? messageOf(failure) : undefined,
      },
      "write ended",
    );
    if (!failure) return;
    this.onFailure(request, failure);
    throw failure;
  }

  /** Asks each agent to wait for the block, and returns where they do. */
  #openReplicas(
    { client, replicas, bytes, sha256, overwrite, rdma, ackFromMemory }: WriteRequest,
    chain: readonly ReplicaSession[],
    tokens: readonly Buffer[],
  ): Promise<Opening[]> {
    // A replica that already has a file of the right length reads it before answering.
    const timeoutMs = hopTimeoutMs(this.#context.stallMs, 0, bytes);
    return Promise.all(
      chain.map((replica, index) => {
        const { host, path } = at(replicas, index);
        const openReplica = {
          name: host.name,
          predecessor: (chain[index - 1] ?? client).name,
          ip: host.ip,
          path,
          overwrite,
          bytes,
          sha256,
          ticket: tokens[index],
          rdma: rdma ? { ackFromMemory, waitMs: roomTimeoutMs(this.#context.stallMs) } : undefined,
        };
        return answerOf(replica, askToOpen(replica.session, { openReplica }, timeoutMs));
      }),
    );
  }

  #addMirror(request: WriteRequest, ports: readonly number[]): Promise<Mirror> {
    const { client, clientPort, replicas, mirrorIfCarried } = request;
    const hops = replicas.map(({ host }, index) => ({
      from: replicas[index - 1]?.host ?? client,
      to: host,
      sourcePort: ports[index - 1] ?? clientPort,
      destinationPort: at(ports, index),
      headerBytes: setupBytes(replicas.length - index),
    }));
    const whyNotMirror = mirrorIfCarried ? whyMirroringWouldOverload(this.#context, request, this.#running) : undefined;
    return this.#mirrors.add("stock", hops, whyNotMirror);
  }

  /** Tells each agent where to forward the block. */
  #startReplicas(
    { replicas }: WriteRequest,
    chain: readonly ReplicaSession[],
    openings: readonly Opening[],
  ): Promise<unknown> {
    return Promise.all(
      chain.map((replica, index) => {
        const host = replicas[index + 1]?.host;
        const opening = openings[index + 1];
        const startReplica = {
          replicasAfter: chain.length - index - 1,
          stallMs: this.#context.stallMs,
          next: host && { name: host.name, ip: host.ip, port: opening?.port, rdmaBuffer: bufferOf(opening) },
        };
        return answerOf(replica, replica.session.ask({ startReplica }, "started"));
      }),
    );
  }
}
