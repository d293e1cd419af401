/** One attempt to store a block on a chain of replicas. */

import { ChainFault } from "../agent/replication/successor.js";
import { type Block, type ChainOptions, writeChain } from "../agent/replication/writer.js";
import { portOf, systemTcp } from "../agent/transport/tcp/stack.js";
import type { OpenWriteRequest } from "../protocol/generated/netec/v1/OpenWriteRequest.js";
import type { Write__Output as Write } from "../protocol/generated/netec/v1/Write.js";
import type { ShardLocation } from "../protocol/shard-path.js";
import { at } from "../util/arrays.js";
import { unlessAborted, within } from "../util/deferred.js";
import { codeOf, InputError, messageOf, NetecError } from "../util/errors.js";
import { withTeardown } from "../util/teardown.js";
import type { ControllerClient } from "./client.js";
import type { ClientOptions, Self } from "./self.js";

/** How long a write that is over waits for the controller to have cleared up. */
const CLEARING_MS = 5000;

/** A replica has failed, or the way to it. */
export class BrokenChain extends NetecError {
  readonly culprit: string;
  /** If so, the switches may be at fault instead. */
  readonly isMirrored: boolean;

  constructor(message: string, culprit: string, isMirrored: boolean) {
    super(message);
    this.culprit = culprit;
    this.isMirrored = isMirrored;
  }
}

export interface AttemptOptions
  extends Pick<ClientOptions, "tcp" | "signal" | "onNotice">,
    Pick<ChainOptions, "window" | "onHeld" | "onProgress">,
    Pick<OpenWriteRequest, "overwrite" | "plainChain" | "mirrorIfCarried"> {
  readonly replicas: readonly ShardLocation[];
}

/** Says whether it was mirrored, and when it ended. */
export function attemptChain(
  controller: ControllerClient,
  block: Block,
  self: Self,
  { replicas, overwrite, plainChain, mirrorIfCarried, tcp = systemTcp, signal, onNotice, ...sending }: AttemptOptions,
): Promise<{ mirrored: boolean; endedAt: number }> {
  return withTeardown(async (teardown) => {
    // The rules name the client's port, so it is held from before they are written.
    const holder = await tcp.listen(self.ip).catch((error) => {
      throw new InputError(
        `this machine is not ${self.name}: it cannot use ${self.ip} (${codeOf(error) ?? messageOf(error)})`,
      );
    });
    teardown.keep(holder).on("connection", (socket) => socket.destroy());
    const from = { ip: self.ip, port: portOf(holder) };
    const over = new AbortController();
    teardown.add(() => over.abort());
    const { bytes, sha256 } = block;
    const request = { client: self.name, clientPort: from.port, replicas: [...replicas], bytes, sha256, overwrite };
    const news = controller.write({ ...request, plainChain, mirrorIfCarried }, over.signal);
    const { value } = await unlessAborted(news.next(), signal).catch((error) => {
      const refuser =
        error instanceof InputError ? undefined : replicas.find(({ host }) => messageOf(error).startsWith(`${host}: `));
      throw refuser ? new BrokenChain(messageOf(error), refuser.host, false) : error;
    });
    const chain: Write = value;
    const mirrored = chain.mirror?.state === "MIRROR_STATE_ON";
    if (chain.mirror?.notice) onNotice?.(chain.mirror.notice);
    // The chain alone says whether the write succeeded, so it does not matter if the controller is gone by then.
    const cleared = news.next().catch(() => {});

    holder.close();
    const first = { ...chain, name: at(replicas, 0).host };
    const fault = await writeChain(block, { ...sending, tcp, from, first, signal, stallMs: chain.stallMs }).catch(
      (error) => (error instanceof ChainFault ? error : Promise.reject(error)),
    );
    const endedAt = performance.now();
    if (fault) signal?.throwIfAborted();
    await within(CLEARING_MS, cleared);
    if (fault) throw new BrokenChain(fault.message, replicas[fault.culprit ?? 0]?.host ?? first.name, mirrored);
    return { mirrored, endedAt };
  });
}
