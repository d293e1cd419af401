/**
 * The agent: the service that moves and stores bytes on a storage node, as a controller directs. It keeps no state
 * beyond the sessions that are in progress, and any copies of blocks in memory.
 */

import { hostname } from "node:os";
import type { ServerDuplexStream } from "@grpc/grpc-js";
import { Counter, Gauge, Registry } from "prom-client";
import type { ServerAddress } from "../protocol/addresses.js";
import { logFileChange } from "../protocol/file-changes.js";
import type { Command__Output as Command } from "../protocol/generated/netec/v1/Command.js";
import type { Event } from "../protocol/generated/netec/v1/Event.js";
import { callerOf } from "../protocol/rpc/access.js";
import { type DaemonOptions, listen } from "../protocol/rpc/daemon.js";
import { identityIn } from "../protocol/rpc/identity.js";
import type { MetricConfig } from "../protocol/rpc/metrics.js";
import { longLivedSecurity } from "../protocol/rpc/own-certificate.js";
import { AGENT_RIGHTS } from "../protocol/rpc/rights.js";
import { AgentService } from "../protocol/rpc/services.js";
import { messageOf, NetecError } from "../util/errors.js";
import type { Log } from "../util/log.js";
import { bringUp } from "../util/teardown.js";
import { replicaSession } from "./replication/replica.js";
import { fingerprintSession, statSession } from "./sessions/inspect.js";
import { packetProbeSession } from "./sessions/packet-probe.js";
import { interfaceSession, pathProbeSession } from "./sessions/path-probe.js";
import { readBlockSession } from "./sessions/read-block.js";
import { receiveSession } from "./sessions/receive.js";
import { sendSession } from "./sessions/send.js";
import { Abandoned, type AgentContext, type CommandKind, type Outcome, Session } from "./sessions/session.js";
import { DataNodeVolumes } from "./storage/hdfs/volumes.js";
import { ShardRoot } from "./storage/shard-root.js";
import { survivorStore } from "./storage/survivors.js";
import { MemoryStore } from "./transport/rdma/memory-store.js";
import type { Verbs } from "./transport/rdma/verbs.js";
import { systemTcp } from "./transport/tcp/stack.js";
import { openUdpSocket } from "./transport/udp/system-socket.js";

/** The settings for `startAgent`. */
export interface AgentOptions extends DaemonOptions {
  /** The directory that holds this node's shards. The agent writes nothing outside it. */
  readonly root: string;
  /** The directories of this node's HDFS DataNode, whose blocks the agent may read. */
  readonly hdfsVolumes?: readonly string[];
  /** Whether to remove, in the background, the unfinished shards that a killed agent left under the root. */
  readonly sweep?: boolean;
  /** Makes the agent keep up to this many bytes of blocks in memory, for RDMA. The agent closes `verbs`. */
  readonly memory?: { readonly bytes: number; readonly verbs: Verbs };
  /** These two replace the machine's own UDP and TCP, for a testbed or a test. */
  readonly openSocket?: AgentContext["openSocket"];
  readonly tcp?: AgentContext["tcp"];
}

/** A running agent. Closing it stops every session. */
export interface Agent {
  readonly address: ServerAddress;
  close(): Promise<void>;
  /** Resolves when every block that has been acknowledged from memory is on disk. The process must not exit before. */
  flush(): Promise<void>;
}

/** A kind of session: its label in logs and metrics, and the function that runs it. */
interface Role {
  readonly role: string;
  run(context: AgentContext, session: Session): Promise<Outcome>;
}

/** The commands that begin a session, and the role that each begins. */
const ROLES: Partial<Record<CommandKind, Role>> = {
  stat: { role: "stat", run: statSession },
  fingerprint: { role: "fingerprint", run: fingerprintSession },
  openSender: { role: "send", run: sendSession },
  openReceiver: { role: "receive", run: receiveSession },
  openReplica: { role: "replica", run: replicaSession },
  openBlock: { role: "read", run: readBlockSession },
  openPacketProbe: { role: "probe", run: packetProbeSession },
  inspectInterface: { role: "probe", run: interfaceSession },
  openPathProbe: { role: "probe", run: pathProbeSession },
};

/** Runs the sessions of every controller that connects, keeps their metrics, and stops them all on `close`. */
class SessionManager {
  readonly registry: Registry = new Registry();
  readonly #context: AgentContext;
  readonly #log: Log;
  readonly #host: string;
  readonly #calls = new Set<ServerDuplexStream<Command, Event>>();
  readonly #running = new Map<Session, Promise<void>>();
  readonly #openCount = new Gauge(this.#metric("sessions", "Sessions under way"));
  readonly #endedCount = new Counter(this.#metric("sessions_total", "Sessions that have ended", "outcome"));
  readonly #byteCount = new Counter(this.#metric("bytes_total", "Shard bytes in sessions that were completed"));
  #isClosing = false;

  /** `host` stands for this machine in the log, if a controller does not give its name. */
  constructor(context: AgentContext, host: string, log: Log) {
    this.#host = host;
    this.#context = context;
    this.#log = log;
  }

  /** Serves one controller's stream, which carries the commands of all its sessions. */
  serve(call: ServerDuplexStream<Command, Event>): void {
    const sessions = new Map<number, Session>();
    const peer = call.getPeer();
    const controller = callerOf(call);
    this.#calls.add(call);
    this.#log.info({ peer, controller }, "controller connected");
    const disconnect = (): void => {
      if (!this.#calls.delete(call)) return;
      this.#log.info({ peer, sessions: sessions.size }, "controller left");
      for (const session of sessions.values()) if (!session.isDetached) session.stop(new Abandoned());
      call.end();
    };
    call.on("cancelled", disconnect).on("end", disconnect).on("error", disconnect);
    call.on("data", (command: Command) => {
      const id = command.session;
      const role = command.kind && ROLES[command.kind];
      if (role && !sessions.has(id) && this.#calls.has(call) && !this.#isClosing) {
        const sendEvent = (event: Event): unknown => this.#calls.has(call) && call.write({ ...event, session: id });
        const { origin } = command;
        const session = new Session(sendEvent, (kind, path) => {
          logFileChange(
            this.#log.child({ controller }),
            origin ?? { caller: controller, host: this.#host },
            kind,
            path,
          );
          if (origin) sendEvent({ change: { kind, path } });
        });
        sessions.set(id, session);
        const ended = this.#run(role, session).then((lastEvent) => {
          sessions.delete(id);
          this.#running.delete(session);
          session.sendEvent({ ...lastEvent, last: true });
        });
        this.#running.set(session, ended);
      }
      // Any other command for an unknown session was sent before that session's last event arrived, and is dropped.
      sessions.get(id)?.deliver(command);
    });
  }

  async close(): Promise<void> {
    this.#isClosing = true;
    for (const session of this.#running.keys()) session.stop(new NetecError("its agent is stopping"));
    await Promise.all(this.#running.values());
    for (const call of this.#calls) call.end();
    this.#calls.clear();
  }

  /** Runs a session and cleans up after it. Returns its final event, if it has one. */
  async #run({ role, run }: Role, session: Session): Promise<Event | undefined> {
    this.#openCount.inc({ role });
    try {
      const { lastEvent, bytes = 0 } = await run(this.#context, session);
      this.#endedCount.inc({ role, outcome: lastEvent?.stalled ? "stalled" : "done" });
      this.#byteCount.inc({ role }, bytes);
      if (lastEvent?.committed) this.#log.info({ role, bytes }, "shard written");
      else this.#log.debug({ role, bytes }, "session done");
      return lastEvent;
    } catch (error) {
      this.#endedCount.inc({ role, outcome: error instanceof Abandoned ? "abandoned" : "failed" });
      if (error instanceof Abandoned) return undefined;
      this.#log.warn({ role, error: messageOf(error) }, "session failed");
      // The error is sent before cleaning up, because a disk that hangs would hold the clean-up up too.
      session.sendEvent({ error: messageOf(error) });
      return undefined;
    } finally {
      await session.teardown.close();
      this.#openCount.dec({ role });
    }
  }

  #metric(name: string, help: string, ...labels: string[]): MetricConfig {
    return { name: `netec_agent_${name}`, help, labelNames: ["role", ...labels], registers: [this.registry] };
  }
}

/** Starts an agent, and resolves once it is listening for controllers. */
export function startAgent(options: AgentOptions): Promise<Agent> {
  return bringUp(async (teardown) => {
    const { log, openSocket = openUdpSocket, tcp = systemTcp } = options;
    const security = longLivedSecurity(options.security, "agent", log, teardown);
    const host = identityIn(security.tls?.cert)?.name ?? hostname();
    if (options.memory) teardown.keep(options.memory.verbs);
    const root = await ShardRoot.open(options.root);
    const memory = options.memory && teardown.keep(new MemoryStore(options.memory.verbs, root, options.memory.bytes));
    const volumes = new DataNodeVolumes(options.hdfsVolumes ?? []);
    volumes.findFaults().then((faults) => {
      for (const error of faults) log.warn({ error }, "cannot open an HDFS volume");
    });
    const context = { root, survivors: survivorStore(root, volumes), openSocket, tcp, memory };
    const sessions = new SessionManager(context, host, log);
    const api = {
      service: AgentService.service,
      handlers: { Serve: sessions.serve.bind(sessions) },
      rights: AGENT_RIGHTS,
    };
    const { address } = await listen({ ...options, security }, api, sessions.registry, teardown);
    teardown.keep(sessions);

    if (options.sweep) {
      const stop = new AbortController();
      teardown.add(() => stop.abort());
      const onRemoved = (path: string): void => logFileChange(log, { caller: "self", host }, "discarded", path);
      root.sweep(performance.timeOrigin, stop.signal, onRemoved).then(
        (files) => log[files > 0 ? "info" : "debug"]({ files }, "removed unfinished shards"),
        (error) => log.warn({ error: messageOf(error) }, "cannot look for unfinished shards"),
      );
    }
    const flush = async (): Promise<void> => {
      const paths = root.commitOrder.latePaths;
      for (const path of paths) log.warn({ path }, "waiting for an acknowledged block to reach the disk");
      await Promise.all(paths.map((path) => root.commitOrder.settled(path)));
    };
    return { address, close: () => teardown.close(), flush };
  });
}
