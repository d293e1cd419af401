/** The service on a storage node. It keeps no state beyond the transfers that a controller holds open. */
import type { ServerDuplexStream } from "@grpc/grpc-js";
import { Counter, Gauge, Registry } from "prom-client";
import type { ServerAddress } from "../core/addresses.js";
import { type DaemonOptions, listen } from "../core/daemon.js";
import { messageOf } from "../core/errors.js";
import type { AgentHandlers } from "../core/generated/netec/v1/Agent.js";
import type { Log } from "../core/log.js";
import { Refusal, signalOf, streaming, unary } from "../core/rpc-server.js";
import { AgentService } from "../core/services.js";
import { bringUp, type Teardown, withTeardown } from "../core/teardown.js";
import { openUdpSocket } from "./datagram.js";
import { receiveSession } from "./receive-session.js";
import { sendSession } from "./send-session.js";
import { Abandoned, Commands, type Node } from "./session.js";
import { ShardRoot } from "./shard-root.js";
import { ShardSource } from "./shard-source.js";

export interface AgentOptions extends DaemonOptions {
  readonly root: string;
  /** Look through the root, in the background, for what a killed agent left. */
  readonly sweep?: boolean;
  readonly openSocket?: Node["openSocket"];
}

export interface Agent {
  readonly address: ServerAddress;
  close(): Promise<void>;
}

type Session<Command extends { command?: string }, Event> = (
  node: Node,
  commands: Commands<Command>,
  tell: (event: Event) => void,
  teardown: Teardown,
) => Promise<number>;

/** Runs transfers, counts them, and can end them all. */
class Transfers {
  readonly #node: Node;
  readonly #log: Log;
  readonly #running = new Map<AbortController, Promise<unknown>>();
  readonly #open: Gauge<"role">;
  readonly #ended: Counter<"role" | "outcome">;
  readonly #bytes: Counter<"role">;

  constructor(node: Node, log: Log, registry: Registry) {
    this.#node = node;
    this.#log = log;
    const metric = <Label extends string>(name: string, help: string, ...labels: Label[]) => ({
      name: `netec_agent_${name}`,
      help,
      labelNames: ["role" as const, ...labels],
      registers: [registry],
    });
    this.#open = new Gauge(metric<never>("transfers", "Transfers under way"));
    this.#ended = new Counter(metric("transfers_total", "Transfers that have ended", "outcome"));
    this.#bytes = new Counter(metric<never>("bytes_total", "Shard bytes in transfers that were completed"));
  }

  handler<Command extends { command?: string }, Event>(
    role: "send" | "receive",
    session: Session<Command, Event>,
  ): (call: ServerDuplexStream<Command, Event>) => void {
    return streaming(async (call: ServerDuplexStream<Command, Event>, gone) => {
      const stop = new AbortController();
      gone.addEventListener("abort", () => stop.abort(new Abandoned()));
      const commands = new Commands(call as ServerDuplexStream<Command, never>, stop.signal);
      const work = withTeardown((teardown) => session(this.#node, commands, (event) => call.write(event), teardown));
      this.#running.set(stop, work);
      this.#open.inc({ role });
      try {
        const bytes = await work;
        this.#ended.inc({ role, outcome: "done" });
        this.#bytes.inc({ role }, bytes);
        this.#log.debug({ role, bytes }, "transfer done");
      } catch (error) {
        this.#ended.inc({ role, outcome: error instanceof Abandoned ? "abandoned" : "failed" });
        if (error instanceof Abandoned) return this.#log.info({ role }, "transfer abandoned");
        this.#log.warn({ role, error: messageOf(error) }, "transfer failed");
        throw error;
      } finally {
        this.#running.delete(stop);
        this.#open.dec({ role });
      }
    });
  }

  async close(): Promise<void> {
    for (const stop of this.#running.keys()) stop.abort(new Refusal("UNAVAILABLE", "the agent is stopping"));
    await Promise.allSettled(this.#running.values());
  }
}

async function lengthOf(root: ShardRoot, path: string): Promise<{ bytes: number } | { error: string }> {
  try {
    const { file, bytes } = await root.openShard(path);
    await file.close();
    return { bytes };
  } catch (error) {
    return { error: messageOf(error) };
  }
}

export function startAgent(options: AgentOptions): Promise<Agent> {
  return bringUp(async (teardown) => {
    const { log, openSocket = openUdpSocket } = options;
    const root = await ShardRoot.open(options.root);
    const registry = new Registry();
    const transfers = new Transfers({ root, openSocket }, log, registry);
    const handlers: AgentHandlers = {
      Stat: unary(async ({ paths }) => {
        const files = [];
        for (const path of paths) files.push(await lengthOf(root, path));
        return { files };
      }),
      Fingerprint: unary(async (extent, call) => {
        const signal = signalOf(call);
        const source = await ShardSource.open(root, extent);
        return { fingerprint: await source.fingerprint(signal).finally(() => source.close()) };
      }),
      Send: transfers.handler("send", sendSession),
      Receive: transfers.handler("receive", receiveSession),
    };
    const address = await listen(options, { service: AgentService.service, handlers }, registry, teardown);
    teardown.keep(transfers);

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
