/** One attempt to store a block on a chain of replicas. */

import { ChainFault } from "../agent/replication/successor.js";
import { type Block, type ChainOptions, writeChain } from "../agent/replication/writer.js";
import { portOf } from "../agent/transport/tcp/stack.js";
import type { OpenWriteRequest } from "../protocol/generated/netec/v1/OpenWriteRequest.js";
import type { Write__Output as Write } from "../protocol/generated/netec/v1/Write.js";
import type { ShardLocation } from "../protocol/shard-path.js";
import { at } from "../util/arrays.js";
import { unlessAborted, within } from "../util/deferred.js";
import { errorCodeOf, InputError, messageOf, NetecError } from "../util/errors.js";
import { withTeardown } from "../util/teardown.js";
import type { ControllerClient } from "./client.js";
import type { LocalHost } from "./local-host.js";
import type { TransferOptions } from "./transfer-options.js";

/** How long a write that has ended waits for the controller to clean up after it. */
const CLEANUP_TIMEOUT_MS = 5000;

/** A write failed because of a replica, or the connection to one. Another attempt may succeed. */
export class BrokenChain extends NetecError {
  /** The host of the replica that failed or could not be reached. */
  readonly culprit: string;
  /** Whether the switches were mirroring the chain. If they were, the fault may be theirs and not the replica's. */
  readonly isMirrored: boolean;

  constructor(message: string, culprit: string, isMirrored: boolean) {
    super(message);
    this.culprit = culprit;
    this.isMirrored = isMirrored;
  }
}

export interface AttemptOptions
  extends Pick<TransferOptions, "tcp" | "signal" | "onNotice">,
    Pick<ChainOptions, "window" | "onHeld" | "onProgress">,
    Pick<OpenWriteRequest, "overwrite" | "plainChain" | "mirrorIfCarried"> {
  readonly replicas: readonly ShardLocation[];
}

interface ChainOutcome {
  readonly mirrored: boolean;
  /** When the last acknowledgement arrived, by `performance.now()`. */
  readonly endedAt: number;
}

/**
 * Has the controller prepare the replicas and any mirror rules, and then sends the block to the first replica. It
 * resolves when every replica has the block on disk, and throws BrokenChain if a replica fails.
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
    signal,
    onNotice,
    ...chainOptions
  }: AttemptOptions,
): Promise<ChainOutcome> {
  return withTeardown(async (teardown) => {
    // The switches' mirror rules match on the client's port, so a listener reserves it before they are installed.
    const portReservation = await tcp.listen(localHost.ip).catch((error) => {
      throw new InputError(
        `this machine is not ${localHost.name}: it cannot use ${localHost.ip} (${errorCodeOf(error) ?? messageOf(error)})`,
      );
    });
    teardown.keep(portReservation).on("connection", (socket) => socket.destroy());
    const from = { ip: localHost.ip, port: portOf(portReservation) };
    const callAbort = new AbortController();
    teardown.add(() => callAbort.abort());

    const request: OpenWriteRequest = {
      client: localHost.name,
      clientPort: from.port,
      replicas: [...replicas],
      bytes: block.bytes,
      sha256: block.sha256,
      overwrite,
      plainChain,
      mirrorIfCarried,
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
    // The chain alone says whether the write succeeded, so it does not matter if the controller is gone by then.
    const controllerCleanup = messages.next().catch(() => {});

    portReservation.close();
    const first = { ...chain, tokens: chain.tickets, name: at(replicas, 0).host };
    const fault = await writeChain(block, { ...chainOptions, tcp, from, first, signal, stallMs: chain.stallMs }).catch(
      (error) => (error instanceof ChainFault ? error : Promise.reject(error)),
    );
    const endedAt = performance.now();
    if (fault) signal?.throwIfAborted();
    await within(CLEANUP_TIMEOUT_MS, controllerCleanup);
    if (fault) throw new BrokenChain(fault.message, replicas[fault.culprit ?? 0]?.host ?? first.name, mirrored);
    return { mirrored, endedAt };
  });
}
