/** Asks the controller why a write's chain has stopped, and works out what that means for the write. */
import { describeInterface } from "../agent/transport/network-interface.js";
import { systemTcp, type TcpStack } from "../agent/transport/tcp/stack.js";
import { openUdpSocket } from "../agent/transport/udp/system-socket.js";
import { type Diagnosis, type Finding, networkFindings } from "../controlplane/diagnosis/findings.js";
import type { DiagnoseRequest } from "../protocol/generated/netec/v1/DiagnoseRequest.js";
import { deferred } from "../util/deferred.js";
import type { ControllerClient } from "./client.js";
import type { LocalHost } from "./local-host.js";

/** What a diagnosis says about a chain. */
export interface ChainDiagnosis {
  readonly findings: readonly Finding[];
  /** The hosts that accept no connection, and so cannot be replicas. They may include hosts outside the chain. */
  readonly unreachable: readonly string[];
  /** The hosts that can open no connection, and so can only be last in a chain. */
  readonly cannotForward: readonly string[];
  /** Whether this machine can open no connection, so that no choice of replicas would help. */
  readonly isClientCutOff: boolean;
  /** Whether this machine could not be probed and did not reach the first replica, although every replica is healthy. */
  readonly isClientSuspect: boolean;
}

interface ChainWatchOptions {
  readonly controller: ControllerClient;
  readonly localHost: LocalHost;
  readonly replicas: readonly string[];
  readonly stallMs: number;
  readonly tcp: TcpStack;
  /** Whether other hosts could replace the replicas. If so, and all of them are faulty, the whole fabric is diagnosed. */
  readonly hasOtherHosts?: boolean;
}

/**
 * Watches one chain, and has it diagnosed as soon as it has made no progress for the controller's timeout. The chain's
 * own timeouts are up to twice as long, because its hosts take turns to report.
 */
export class ChainWatch {
  /** The TCP stack to write with, through which the watch learns whether the first replica was reached. */
  readonly tcp: TcpStack;
  readonly #options: ChainWatchOptions;
  readonly #hopeless = deferred<string>();
  /** Resolves with a message if the diagnosis shows that the chain cannot go on, so that there is no reason to wait. */
  readonly hopeless: Promise<string> = this.#hopeless.promise;
  readonly #timer: NodeJS.Timeout;
  #progressAt = performance.now();
  #hasConnected = false;
  #diagnosis: Promise<ChainDiagnosis | undefined> | undefined;

  constructor(options: ChainWatchOptions) {
    this.#options = options;
    this.#timer = setTimeout(() => this.#onStall(), options.stallMs);
    this.tcp = {
      listen: (ip) => options.tcp.listen(ip),
      connect: async (...ends) => {
        const socket = await options.tcp.connect(...ends);
        this.#hasConnected = true;
        return socket;
      },
    };
  }

  noteProgress(): void {
    this.#progressAt = performance.now();
    this.#diagnosis = undefined;
    this.#timer.refresh();
  }

  /**
   * Returns the diagnosis of a chain that has failed. There is none if a replica broke it without stalling and other
   * hosts can take over, since trying those is quicker than probing.
   */
  async explainFailure(): Promise<ChainDiagnosis | undefined> {
    return this.#options.hasOtherHosts && this.#hasConnected ? this.#diagnosis : this.#diagnose();
  }

  close(): void {
    clearTimeout(this.#timer);
  }

  /** Returns the diagnosis of the present stall. There is none if the controller is gone, or is too old to make one. */
  #diagnose(): Promise<ChainDiagnosis | undefined> {
    this.#diagnosis ??= this.#ask().catch(() => undefined);
    return this.#diagnosis;
  }

  async #onStall(): Promise<void> {
    const { replicas, stallMs } = this.#options;
    const asked = this.#diagnose();
    const diagnosis = await asked;
    if (!diagnosis || asked !== this.#diagnosis) return;
    if (diagnosis.isClientCutOff || replicas.some((host) => diagnosis.unreachable.includes(host)))
      this.#hopeless.resolve(`the write stalled: nothing was acknowledged for ${stallMs / 1000} s`);
  }

  async #ask(): Promise<ChainDiagnosis> {
    const { controller, localHost, replicas, hasOtherHosts } = this.#options;
    const maxAgeMs = Math.round(performance.now() - this.#progressAt);
    const request = { hosts: [localHost.name, ...replicas], maxAgeMs, caller: await this.#describeCaller() };
    const diagnosis = this.#interpret(await controller.diagnose(request));
    const areAllUnreachable = replicas.every((host) => diagnosis.unreachable.includes(host));
    if (!hasOtherHosts || !areAllUnreachable || diagnosis.isClientCutOff) return diagnosis;
    // The other hosts probably have the same fault, and trying them in turn would cost a timeout for each chain.
    return this.#interpret(await controller.diagnose({ ...request, hosts: [] }));
  }

  /** Describes this machine's interface if it has failed to connect, in case it has no agent that could. */
  async #describeCaller(): Promise<DiagnoseRequest["caller"]> {
    const { localHost, tcp } = this.#options;
    // A testbed's stack belongs to another network namespace than this process's interfaces.
    if (this.#hasConnected || tcp !== systemTcp) return undefined;
    const { error, lacksAddress, ...settings } = await describeInterface(openUdpSocket, localHost.ip);
    return error ? undefined : { ...settings, host: localHost.name };
  }

  #interpret(diagnosis: Diagnosis): ChainDiagnosis {
    const { localHost, replicas } = this.#options;
    const { blocked, healthy } = diagnosis;
    const findings = networkFindings(diagnosis);
    const cannotForward = blocked.filter(({ tcpOut }) => tcpOut).map(({ host }) => host);
    const areReplicasHealthy = findings.length === 0 && replicas.every((host) => healthy.includes(host));
    return {
      findings,
      unreachable: blocked.filter(({ tcpIn }) => tcpIn).map(({ host }) => host),
      cannotForward,
      isClientCutOff: cannotForward.includes(localHost.name),
      isClientSuspect: !this.#hasConnected && areReplicasHealthy && !healthy.includes(localHost.name),
    };
  }
}
