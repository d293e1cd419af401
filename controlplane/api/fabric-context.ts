import { openClient } from "../../protocol/rpc/client.js";
import { dialSettings, type Security } from "../../protocol/rpc/security.js";
import { AgentService } from "../../protocol/rpc/services.js";
import { InputError, messageOf, NetecError } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import type { Teardown } from "../../util/teardown.js";
import { AgentLink } from "../fabric/agent-link.js";
import { type Fabric, type FabricHost, isProgrammed, type ProgrammedSwitch } from "../fabric/fabric.js";
import { Routes } from "../fabric/routes.js";
import { HostDecoders } from "../repair/host-decoders.js";
import type { RepairContext, Transport } from "../repair/job.js";
import { LinkShares } from "../repair/pacing.js";
import { Links } from "../repair/trees/links.js";
import type { MirrorContext } from "../replication/mirror/mirrors.js";
import type { MirrorSlots } from "../replication/mirror/slots.js";
import { Speeds } from "../replication/placement/speeds.js";
import { firstBid } from "../switch/election.js";
import { SwitchLink } from "../switch/switch-link.js";

const DEFAULT_STALL_MS = 10_000;

export interface FabricContextOptions {
  readonly fabric: Fabric;
  readonly security: Security;
  readonly log: Log;
  /** Of several controllers the one with the highest is the primary, and among equals the one that started first. */
  readonly priority?: number;
  readonly stallMs?: number;
  /** In bytes per second, for repairs that give no limit of their own. */
  readonly maxRate?: number;
  /** What `transport: auto` is between hosts. It is TCP, except in a testbed whose hosts have none. */
  readonly hostTransport?: Transport;
}

/** The switches and agents of a fabric. Nothing is dialled until `connect`. */
export class FabricContext implements RepairContext, MirrorContext {
  readonly routes: Routes;
  readonly links: Links;
  readonly speeds: Speeds;
  readonly shares: LinkShares = new LinkShares();
  readonly decoders: HostDecoders = new HostDecoders();
  readonly stallMs: number;
  readonly maxRate: number | undefined;
  readonly hostTransport: Transport;
  readonly switches: Map<ProgrammedSwitch, SwitchLink> = new Map();
  readonly agents: Map<FabricHost, AgentLink> = new Map();
  readonly connect: () => Promise<unknown>;

  constructor(options: FabricContextOptions, teardown: Teardown) {
    const { fabric, security, log, priority = 0, stallMs = DEFAULT_STALL_MS } = options;
    this.maxRate = options.maxRate;
    this.hostTransport = options.hostTransport ?? "tcp";
    this.routes = new Routes(fabric);
    this.links = new Links(fabric, this.routes);
    this.speeds = new Speeds(this.routes);
    this.stallMs = stallMs;
    const about = <T>(what: string, work: () => T): T => {
      try {
        return work();
      } catch (error) {
        throw error instanceof InputError ? new InputError(`${fabric.source}: ${what}: ${messageOf(error)}`) : error;
      }
    };
    for (const host of fabric.hosts.values()) {
      const { agent, name } = host;
      const client = agent && about(`the agent of ${name}`, () => openClient(AgentService, agent, security, name));
      if (client) this.agents.set(host, teardown.keep(new AgentLink(client, stallMs)));
    }
    const common = {
      electionId: firstBid(priority),
      leads: () => this.#deciding?.role === "primary",
      timeoutMs: stallMs,
      log,
    };
    const links = fabric.switches.filter(isProgrammed).map((device) => ({
      ...common,
      device,
      config: this.routes.configOf(device),
      dialling: about(device.name, () => dialSettings(device.address, { ...security, tls: device.tls }, device.name)),
    }));
    teardown.add(() => Promise.all([...this.switches.values()].map((link) => link.close())));
    this.connect = () => {
      // The first repair should not have to wait for handshakes.
      for (const agent of this.agents.values()) agent.stat([]);
      for (const options of links) this.switches.set(options.device, new SwitchLink(options));
      return Promise.all([...this.switches.values()].map((link) => link.tried));
    };
  }

  /** With no switch to ask, a controller stays what it was. */
  get isStandby(): boolean {
    return this.#deciding?.isStandby ?? [...this.switches.values()].some((link) => link.isStandby);
  }

  /** Each switch holds an election of its own. The first that answers decides for the fabric. */
  get #deciding(): SwitchLink | undefined {
    return [...this.switches.values()].find((link) => link.role !== "down");
  }

  linkTo(device: ProgrammedSwitch): SwitchLink {
    return this.switches.get(device) as SwitchLink;
  }

  placesOf(device: ProgrammedSwitch): MirrorSlots {
    const { mirrors, role, error } = this.linkTo(device);
    if (mirrors) return mirrors;
    throw new NetecError(role === "standby" ? "is another controller's" : `is down: ${error}`);
  }

  agentOf(host: FabricHost): AgentLink {
    return this.agents.get(host) as AgentLink;
  }
}
