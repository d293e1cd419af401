/** A controller and four agents in this process, on loopback with TLS. Their logs are kept for the test to read. */
import { readFileSync, writeFileSync } from "node:fs";
import { get } from "node:https";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { pino } from "pino";
import { startAgent } from "../../agent/agent.js";
import { ControllerClient } from "../../client/client.js";
import { buildRepairRequest, type RepairInput } from "../../client/repair-input.js";
import { startController } from "../../controlplane/api/controller.js";
import { buildFabric } from "../../controlplane/fabric/fabric.js";
import { formatAddress, parseAddress, type ServerAddress } from "../../protocol/addresses.js";
import type { StartRepairRequest } from "../../protocol/generated/netec/v1/StartRepairRequest.js";
import { readTls, type Security } from "../../protocol/rpc/security.js";
import { at } from "../../util/arrays.js";
import type { Log } from "../../util/log.js";
import type { Teardown } from "../../util/teardown.js";
import { temporaryDirectory } from "./cli.js";
import { encode } from "./stripes.js";

export type LogEntry = Record<string, unknown>;

export function recordingLog(entries: LogEntry[]): Log {
  return pino({ base: undefined }, { write: (line) => entries.push(JSON.parse(line)) });
}

export const entriesOf = ({ log }: { log: LogEntry[] }, msg: string): LogEntry[] =>
  log.filter((entry) => entry.msg === msg);

export const HOSTS: readonly string[] = ["node1", "node2", "node3", "node4"];
/** Host n holds shard n as `shard`, except that node1's is lost. */
export const SHARDS: readonly Uint8Array[] = encode("rs-3-2", 200_000);

export interface Member {
  readonly address: ServerAddress;
  readonly metrics: string;
  readonly log: LogEntry[];
  close(): Promise<void>;
}

export interface ClusterOptions {
  /** Returns the TLS directory of `controller` or of a host, or undefined for plain text. */
  tlsOf(name: string): string | undefined;
  readonly requireRoles?: boolean;
}

const securityOf = (directory: string | undefined, requireRoles?: boolean): Security => ({
  tls: directory === undefined ? undefined : readTls(directory),
  requireRoles,
});

/** The options for a cluster whose daemons use the directories that `netec certs` has made for them. */
export const withRoles = (certificates: string): ClusterOptions => ({
  tlsOf: (name) => join(certificates, name === "controller" ? name : `agents/${name}`),
});

export class SecureCluster {
  readonly roots: readonly string[] = HOSTS.map(temporaryDirectory);
  readonly volumes: readonly string[] = HOSTS.map(temporaryDirectory);
  readonly agents: Member[] = [];
  controller!: Member;
  options: ClusterOptions;
  readonly #teardown: Teardown;

  static async start(options: ClusterOptions, teardown: Teardown): Promise<SecureCluster> {
    const cluster = new SecureCluster(options, teardown);
    for (const [host, root] of cluster.roots.entries()) {
      if (host > 0) writeFileSync(join(root, "shard"), at(SHARDS, host));
      await cluster.startAgent(host);
    }
    await cluster.startController();
    return cluster;
  }

  private constructor(options: ClusterOptions, teardown: Teardown) {
    this.options = options;
    this.#teardown = teardown;
  }

  /** If the agent is running, it is restarted on the same port. */
  async startAgent(host: number): Promise<void> {
    const storage = { root: at(this.roots, host), hdfsVolumes: [at(this.volumes, host)], sweep: true };
    this.agents[host] = await this.#start(at(HOSTS, host), this.agents[host], (options) =>
      startAgent({ ...options, ...storage }),
    );
  }

  /** If the controller is running, it is restarted on the same port. */
  async startController(): Promise<void> {
    const fabric = await buildFabric(this.fabricDocument, "fabric.json");
    this.controller = await this.#start("controller", this.controller, (options) =>
      startController({ ...options, fabric, stallMs: 60_000 }),
    );
  }

  get fabricDocument(): object {
    return {
      version: 1,
      switches: [{ name: "rack" }],
      hosts: HOSTS.map((name, host) => ({
        name,
        ip: `127.0.0.${host + 1}`,
        agent: formatAddress(at(this.agents, host).address),
      })),
      links: HOSTS.map((from) => ({ from, to: "rack" })),
    };
  }

  /** Connects under the name `localhost`, to the controller unless another server is given. */
  client(directory: string | undefined, requireRoles?: boolean, server: Member = this.controller): ControllerClient {
    const address = parseAddress(this.addressOf(server), 0);
    return this.#teardown.keep(new ControllerClient(address, securityOf(directory, requireRoles)));
  }

  addressOf({ address }: Member = this.controller): string {
    return formatAddress(address).replace("127.0.0.1", "localhost");
  }

  /** A request to rebuild node1's lost shard, or to store it somewhere else. */
  repairRequest(destination: string = "node1:shard", input: Partial<RepairInput> = {}): StartRepairRequest {
    const shards = [destination, "node2:shard", "node3:shard", "node4:shard", "none"];
    return buildRepairRequest({ code: "rs-3-2", lost: 0, shards, ...input });
  }

  read(host: number, path: string): Buffer {
    return readFileSync(join(at(this.roots, host), path));
  }

  async #start(
    name: string,
    previous: Member | undefined,
    start: (options: {
      listen: ServerAddress;
      metrics: ServerAddress;
      security: Security;
      log: Log;
    }) => Promise<Pick<Member, "address" | "close">>,
  ): Promise<Member> {
    await previous?.close();
    const log: LogEntry[] = [];
    const anyPort = { host: "127.0.0.1", port: 0 };
    const { address, close } = this.#teardown.keep(
      await start({
        listen: previous?.address ?? anyPort,
        metrics: anyPort,
        security: securityOf(this.options.tlsOf(name), this.options.requireRoles),
        log: recordingLog(log),
      }),
    );
    return { address, close, log, metrics: String(entriesOf({ log }, "listening")[0]?.metrics) };
  }
}

/** Fetches a page from a daemon whose certificate bears `servername`, over a new connection. */
export function fetchPage(
  { metrics }: Member,
  path: string,
  directory: string,
  servername: string = "localhost",
): Promise<{ status: number | undefined; body: string }> {
  return new Promise((resolve, reject) => {
    const options = { ...readTls(directory), servername, agent: false };
    get(`https://${metrics}${path}`, options, (response) =>
      resolve(text(response).then((body) => ({ status: response.statusCode, body }))),
    ).on("error", reject);
  });
}
