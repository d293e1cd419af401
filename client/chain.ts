/** One attempt to store a block on a chain of replicas. */

import { ChainFault } from "../agent/replication/successor.js";
import type { Block, ChainOptions } from "../agent/replication/writer.js";
import { withFindings } from "../controlplane/diagnosis/findings.js";
import type { OpenWriteRequest } from "../protocol/generated/netec/v1/OpenWriteRequest.js";
import type { Write__Output as Write } from "../protocol/generated/netec/v1/Write.js";
import type { ShardLocation } from "../protocol/shard-path.js";
import { at } from "../util/arrays.js";
import { unlessAborted, within } from "../util/deferred.js";
import { InputError, messageOf, NetecError } from "../util/errors.js";
import { withTeardown } from "../util/teardown.js";
import type { ControllerClient } from "./client.js";
import type { LocalHost } from "./local-host.js";
import { tcpTransport } from "./tcp-transport.js";
import type { TransferOptions } from "./transfer-options.js";
import { type ChainDiagnosis, ChainWatch } from "./write-diagnosis.js";

/** How long a write that has ended waits for the controller to clean up after it. */
const CLEANUP_TIMEOUT_MS = 5000;

/** A write failed because of a replica, or the connection to one. Another attempt may succeed. */
export class BrokenChain extends NetecError {
  /** The host of the replica that failed or could not be reached. */
  readonly culprit: string;
  /** Whether the switches were mirroring the chain, and may be at fault. They are not if a host is known to be cut off. */
  readonly isMirrored: boolean;
  /** What the controller's probes showed. Where they name a host, they are more reliable than `culprit`. */
  readonly diagnosis: ChainDiagnosis | undefined;

  constructor(message: string, culprit: string, isMirrored: boolean, diagnosis?: ChainDiagnosis) {
    super(message);
    this.culprit = culprit;
    this.isMirrored = isMirrored;
    this.diagnosis = diagnosis;
  }
}

export interface AttemptOptions
  extends Pick<TransferOptions, "tcp" | "transport" | "signal" | "onNotice">,
    Pick<ChainOptions, "window" | "onHeld" | "onProgress">,
    Pick<OpenWriteRequest, "overwrite" | "plainChain" | "mirrorIfCarried"> {
  readonly replicas: readonly ShardLocation[];
  /** Whether the caller can choose other replicas if these fail. */
  readonly hasOtherHosts?: boolean;
  /** Called with a notice if the controller withdraws the mirror in mid-block. */
  readonly onWithdrawal?: (notice: string) => void;
}

interface ChainOutcome {
  readonly mirrored: boolean;
  /** Whether the controller stopped the mirroring in mid-block, because it did not help. */
  readonly withdrawn: boolean;
  /** When the last acknowledgement arrived, by `performance.now()`. */
  readonly endedAt: number;
}

/**
 * Has the controller prepare the replicas and any mirror rules, and then sends the block to the first replica. It
 * resolves when every replica has confirmed the block, and throws BrokenChain if a replica fails.
 */
export function attemptChain(
  controller: ControllerClient,
  block: Block,
  localHost: LocalHost,
  {
    replicas,
    overwrite,
    plainChain,
    mirrorIfCarried,
    tcp = localHost.tcp,
    transport = tcpTransport(tcp),
    signal,
    onNotice,
    onProgress,
    hasOtherHosts,
    onWithdrawal,
    ...chainOptions
  }: AttemptOptions,
): Promise<ChainOutcome> {
  return withTeardown(async (teardown) => {
    const sender = await transport.prepareChain(localHost, teardown);
    const callAbort = new AbortController();
    teardown.add(() => callAbort.abort());

    const request: OpenWriteRequest = {
      client: localHost.name,
      ...sender.request,
      replicas: [...replicas],
      bytes: block.bytes,
      sha256: block.sha256,
      overwrite,
      plainChain,
      mirrorIfCarried,
      reportWithdrawal: true,
    };
    const messages = controller.write(request, callAbort.signal);
    const { value } = await unlessAborted(messages.next(), signal).catch((error) => {
      if (error instanceof InputError) throw error;
      // If a replica could not be prepared, the controller's message starts with the name of its host.
      const failed = replicas.find(({ host }) => messageOf(error).startsWith(`${host}: `));
      throw failed ? new BrokenChain(messageOf(error), failed.host, false) : error;
    });
    const chain: Write = value;
    const mirrored = chain.mirror?.state === "MIRROR_STATE_ON";
    if (chain.mirror?.notice) onNotice?.(chain.mirror.notice);
    let withdrawn = false;
    const followController = async (): Promise<void> => {
      for await (const { mirror } of messages) {
        if (!mirror?.withdrawal) continue;
        withdrawn = true;
        onWithdrawal?.(mirror.withdrawal);
      }
    };
    // The chain alone says whether the write succeeded, so it does not matter if the controller is gone by then.
    const controllerCleanup = followController().catch(() => {});

    const first = { ...chain, tokens: chain.tickets, name: at(replicas, 0).host };
    const { stallMs } = chain;
    const hosts = replicas.map(({ host }) => host);
    // A diagnosis probes TCP and UDP, which a firewall can block while RDMA works.
    const watch = transport.isRdma
      ? undefined
      : teardown.keep(new ChainWatch({ controller, localHost, replicas: hosts, stallMs, tcp, hasOtherHosts }));
    const stop = new AbortController();
    watch?.hopeless.then((message) => stop.abort(new ChainFault(message, undefined)));

    const fault = await sender
      .send(block, chain, at(hosts, hosts.length - 1), {
        ...chainOptions,
        first,
        stallMs,
        tcp: watch?.tcp ?? tcp,
        signal: signal ? AbortSignal.any([signal, stop.signal]) : stop.signal,
        onProgress(bytes) {
          watch?.noteProgress();
          onProgress?.(bytes);
        },
      })
      .catch((error) => (error instanceof ChainFault ? error : Promise.reject(error)));
    const endedAt = performance.now();
    watch?.close();
    if (!fault) {
      await within(CLEANUP_TIMEOUT_MS, controllerCleanup);
      return { mirrored, withdrawn, endedAt };
    }

    signal?.throwIfAborted();
    const cleanup = within(CLEANUP_TIMEOUT_MS, controllerCleanup);
    const diagnosis = watch && (await unlessAborted(watch.explainFailure(), signal));
    const unreachable = hosts.find((host) => diagnosis?.unreachable.includes(host));
    const isCutOff = unreachable !== undefined || diagnosis?.isClientCutOff === true;
    // Replicas that are cut off do not learn that the write has failed, and clean up only after their own timeouts.
    if (!isCutOff) await cleanup;
    const culprit = unreachable ?? hosts[fault.culprit ?? 0] ?? first.name;
    throw new BrokenChain(explain(fault, localHost, diagnosis), culprit, mirrored && !isCutOff, diagnosis);
  });
}

/** Adds the diagnosis to a chain's own account of its failure. */
function explain({ message }: ChainFault, { name }: LocalHost, diagnosis: ChainDiagnosis | undefined): string {
  if (!diagnosis?.isClientSuspect) return withFindings(message, diagnosis?.findings ?? []);
  const finding = {
    cause: "unreachable",
    hosts: [name],
    switches: [],
    problem: "the replicas reach one another, so the fault is probably on this host, which could not be probed",
    cure: "check its firewall, its port and its checksum offload, or give it an agent and run netec doctor --controller",
  };
  return withFindings(message, [finding]);
}
