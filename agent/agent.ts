/** The service on a storage node. It keeps no state beyond the sessions that are under way. */
import type { ServerDuplexStream } from "@grpc/grpc-js";
import { Counter, Gauge, Registry } from "prom-client";
import type { ServerAddress } from "../protocol/addresses.js";
import type { Command__Output as Command } from "../protocol/generated/netec/v1/Command.js";
import type { Event } from "../protocol/generated/netec/v1/Event.js";
import { type DaemonOptions, listen } from "../protocol/rpc/daemon.js";
import type { MetricAbout } from "../protocol/rpc/metrics.js";
import { AgentService } from "../protocol/rpc/services.js";
import { messageOf, NetecError } from "../util/errors.js";
import type { Log } from "../util/log.js";
import { bringUp } from "../util/teardown.js";
import { replicaSession } from "./replication/replica.js";
import { blockSession } from "./sessions/block.js";
import { receiveSession } from "./sessions/receive.js";
import { sendSession } from "./sessions/send.js";
import { Abandoned, type AgentContext, type CommandKind, type Outcome, Session } from "./sessions/session.js";
import { fingerprintSession, statSession } from "./sessions/survivor.js";
import { ShardRoot } from "./storage/shard-root.js";
import { systemTcp } from "./transport/tcp/stack.js";
import { openUdpSocket } from "./transport/udp/system-socket.js";

export interface AgentOptions extends DaemonOptions {
  readonly root: string;
  /** Look through the root, in the background, for what a killed agent left. */
  readonly sweep?: boolean;
  readonly openSocket?: AgentContext["openSocket"];
  readonly tcp?: AgentContext["tcp"];
}

export interface Agent {
  readonly address: ServerAddress;
  close(): Promise<void>;
}

interface Role {
  readonly role: string;
  run(node: AgentContext, session: Session): Promise<Outcome>;
}

/** The commands that begin a session. */
const ROLES: Partial<Record<CommandKind, Role>> = {
  stat: { role: "stat", run: statSession },
  fingerprint: { role: "fingerprint", run: fingerprintSession },
  openSender: { role: "send", run: sendSession },
  openReceiver: { role: "receive", run: receiveSession },
  openReplica: { role: "replica", run: replicaSession },
  openBlock: { role: "read", run: blockSession },
};

/** Runs the sessions of every controller that connects, counts them, and can end them all. */
class Sessions {
  readonly registry: Registry = new Registry();
  readonly #node: AgentContext;
  readonly #log: Log;
  readonly #calls = new Set<ServerDuplexStream<Command, Event>>();
  readonly #running = new Map<Session, Promise<void>>();
  readonly #open = new Gauge(this.#about("sessions", "Sessions under way"));
  readonly #ended = new Counter(this.#about("sessions_total", "Sessions that have ended", "outcome"));
  readonly #bytes = new Counter(this.#about("bytes_total", "Shard bytes in sessions that were completed"));
  #isClosing = false;

  constructor(node: AgentContext, log: Log) {
    this.#node = node;
    this.#log = log;
  }

  serve(call: ServerDuplexStream<Command, Event>): void {
    const sessions = new Map<number, Session>();
    const peer = call.getPeer();
    this.#calls.add(call);
    this.#log.info({ peer }, "controller connected");
    const leave = (): void => {
      if (!this.#calls.delete(call)) return;
      this.#log.info({ peer, sessions: sessions.size }, "controller left");
      for (const session of sessions.values()) if (!session.isDetached) session.stop(new Abandoned());
      call.end();
    };
    call.on("cancelled", leave).on("end", leave).on("error", leave);
    call.on("data", (command: Command) => {
      const id = command.session;
      const role = command.kind && ROLES[command.kind];
      if (role && !sessions.has(id) && this.#calls.has(call) && !this.#isClosing) {
        const session = new Session((event) => this.#calls.has(call) && call.write({ ...event, session: id }));
        sessions.set(id, session);
        const ended = this.#run(role, session).then((last) => {
          sessions.delete(id);
          this.#running.delete(session);
          session.tell({ ...last, last: true });
        });
        this.#running.set(session, ended);
      }
      // Any other command for an unknown session has crossed that session's last event.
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

  async #run({ role, run }: Role, session: Session): Promise<Event | undefined> {
    this.#open.inc({ role });
    try {
      const { last, bytes = 0 } = await run(this.#node, session);
      this.#ended.inc({ role, outcome: last?.stalled ? "stalled" : "done" });
      this.#bytes.inc({ role }, bytes);
      this.#log[last?.committed ? "info" : "debug"](
        { role, bytes },
        last?.committed ? "shard written" : "session done",
      );
      return last;
    } catch (error) {
      this.#ended.inc({ role, outcome: error instanceof Abandoned ? "abandoned" : "failed" });
      if (error instanceof Abandoned) return undefined;
      this.#log.warn({ role, error: messageOf(error) }, "session failed");
      // A disk that hangs holds the cleaning up too.
      session.tell({ error: messageOf(error) });
      return undefined;
    } finally {
      await session.teardown.close();
      this.#open.dec({ role });
    }
  }

  #about(name: string, help: string, ...labels: string[]): MetricAbout {
    return { name: `netec_agent_${name}`, help, labelNames: ["role", ...labels], registers: [this.registry] };
  }
}

export function startAgent(options: AgentOptions): Promise<Agent> {
  return bringUp(async (teardown) => {
    const { log, openSocket = openUdpSocket, tcp = systemTcp } = options;
    const root = await ShardRoot.open(options.root);
    const sessions = new Sessions({ root, openSocket, tcp }, log);
    const api = { service: AgentService.service, handlers: { Serve: sessions.serve.bind(sessions) } };
    const address = await listen(options, api, sessions.registry, teardown);
    teardown.keep(sessions);

    if (options.sweep) {
      const stop = new AbortController();
      teardown.add(() => stop.abort());
      root.sweep(performance.timeOrigin, stop.signal).then(
        (files) => log[files > 0 ? "info" : "debug"]({ files }, "removed unfinished shards"),
        (error) => log.warn({ error: messageOf(error) }, "cannot look for unfinished shards"),
      );
    }
    return { address, close: () => teardown.close() };
  });
}
