import { openClient } from "../../protocol/rpc/client.js";
import { keepRenewed } from "../../protocol/rpc/renewal.js";
import { dialSettings, type Security } from "../../protocol/rpc/security.js";
import { AgentService } from "../../protocol/rpc/services.js";
import { InputError, messageOf, NetecError } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import type { Teardown } from "../../util/teardown.js";
import { Diagnoser } from "../diagnosis/diagnoser.js";
import { AgentLink } from "../fabric/agent-link.js";
import { type Fabric, type FabricHost, isProgrammed, type ProgrammedSwitch } from "../fabric/fabric.js";
import { Routes } from "../fabric/routes.js";
import { LinkShares } from "../repair/pacing.js";
import type { RepairContext, Transport } from "../repair/request.js";
import { HostDecoders } from "../repair/routes/host-decoders.js";
import { Links } from "../repair/trees/links.js";
import type { MirrorContext } from "../replication/mirror/mirrors.js";
import type { MirrorSlots } from "../replication/mirror/slots.js";
import { Speeds } from "../replication/placement/speeds.js";
import { firstElectionId } from "../switch/election.js";
import { SwitchLink } from "../switch/switch-link.js";

const DEFAULT_STALL_MS = 10_000;

export interface FabricContextOptions {
  readonly fabric: Fabric;
  readonly security: Security;
  readonly log: Log;
  /**
   * Of several controllers, the one with the highest priority is the primary. Among equals, the first to start wins.
   */
  readonly priority?: number;
  /** How long a transfer may make no progress, or a switch or agent take to answer, before it counts as failed. */
  readonly stallMs?: number;
  /** The rate limit, in bytes per second, for repairs that give none of their own. */
  readonly maxRate?: number;
  /** What `transport: auto` means between hosts. It is TCP, except in a testbed whose hosts have no TCP. */
  readonly hostTransport?: Transport;
  /** Set in a testbed whose hosts' TCP does not cross the switches. It is worded to follow a switch's name. */
  readonly whyNoMirroring?: string;
}

/**
 * What all of a controller's jobs share: the connections to the fabric's switches and agents, its routes, and the load
 * on its links.
 */
export class FabricContext implements RepairContext, MirrorContext {
  readonly routes: Routes;
  readonly links: Links;
  readonly speeds: Speeds;
  readonly diagnoser: Diagnoser;
  readonly shares: LinkShares = new LinkShares();
  readonly decoders: HostDecoders = new HostDecoders();
  readonly stallMs: number;
  readonly maxRate: number | undefined;
  readonly hostTransport: Transport;
  readonly switches: Map<ProgrammedSwitch, SwitchLink> = new Map();
  readonly agents: Map<FabricHost, AgentLink> = new Map();
  /**
   * Starts connecting to the switches and agents, and resolves once each switch has been tried. Nothing is dialled
   * before.
   */
  readonly connect: () => Promise<unknown>;
  readonly #whyNoMirroring: string | undefined;

  constructor(options: FabricContextOptions, teardown: Teardown) {
    const { fabric, security, log, priority = 0, stallMs = DEFAULT_STALL_MS } = options;
    this.maxRate = options.maxRate;
    this.hostTransport = options.hostTransport ?? "tcp";
    this.#whyNoMirroring = options.whyNoMirroring;
    this.routes = new Routes(fabric);
    this.links = new Links(fabric, this.routes);
    this.speeds = new Speeds(this.routes);
    this.stallMs = stallMs;
    const withErrorPrefix = <T>(what: string, work: () => T): T => {
      try {
        return work();
      } catch (error) {
        throw error instanceof InputError ? new InputError(`${fabric.source}: ${what}: ${messageOf(error)}`) : error;
      }
    };
    for (const host of fabric.hosts.values()) {
      const { agent, name } = host;
      const client =
        agent && withErrorPrefix(`the agent of ${name}`, () => openClient(AgentService, agent, security, name));
      if (client) this.agents.set(host, teardown.keep(new AgentLink(client, stallMs)));
    }
    const common = {
      electionId: firstElectionId(priority),
      isFabricPrimary: () => this.#decidingLink?.role === "primary",
      timeoutMs: stallMs,
      log,
    };
    const linkOptions = fabric.switches.filter(isProgrammed).map((device) => ({
      ...common,
      device,
      config: this.routes.configOf(device),
      dialSettings: withErrorPrefix(device.name, () =>
        dialSettings(device.address, { ...security, tls: keepRenewed(device.tls, { log }, teardown) }, device.name),
      ),
    }));
    teardown.add(() => Promise.all([...this.switches.values()].map((link) => link.close())));
    this.diagnoser = teardown.keep(new Diagnoser(this, fabric, log));
    this.connect = () => {
      // An empty request opens each agent's connection, so that the first repair does not wait for handshakes.
      for (const agent of this.agents.values()) agent.stat([]);
      for (const options of linkOptions) this.switches.set(options.device, new SwitchLink(options));
      return Promise.all([...this.switches.values()].map((link) => link.firstAttempt));
    };
  }

  /** Whether another controller is the primary. While no switch answers, a controller keeps the role that it had. */
  get isStandby(): boolean {
    return this.#decidingLink?.isStandby ?? [...this.switches.values()].some((link) => link.isStandby);
  }

  /**
   * Each switch holds its own election. The first switch that is up decides this controller's role for the whole
   * fabric.
   */
  get #decidingLink(): SwitchLink | undefined {
    return [...this.switches.values()].find((link) => link.role !== "down");
  }

  linkTo(device: ProgrammedSwitch): SwitchLink {
    return this.switches.get(device) as SwitchLink;
  }

  /** Returns a switch's mirror slots. If it cannot, the error's message is worded to follow the switch's name. */
  mirrorSlotsOf(device: ProgrammedSwitch): MirrorSlots {
    if (this.#whyNoMirroring) throw new NetecError(this.#whyNoMirroring);
    const { mirrors, role, error } = this.linkTo(device);
    if (mirrors) return mirrors;
    throw new NetecError(role === "standby" ? "is another controller's" : `is down: ${error}`);
  }

  agentOf(host: FabricHost): AgentLink {
    return this.agents.get(host) as AgentLink;
  }
}
