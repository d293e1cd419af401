/** The flags that choose how `write` and `read` move blocks. */
import type { BlockTransport } from "../../client/block-transport.js";
import type { Acknowledgement } from "../../client/rdma-transport.js";
import type { Teardown } from "../../util/teardown.js";
import { choiceOption } from "./option-values.js";

export interface TransportArguments {
  transport?: "tcp" | "rdma";
  ack?: Acknowledgement;
}

export const BLOCK_TRANSPORT = choiceOption("transport", "What carries the blocks", ["tcp", "rdma"]);
export const ACK = choiceOption("ack", "Over RDMA, where the replicas must be before the command returns", [
  "disk",
  "memory",
]);

/** Opens RDMA if the flags ask for it. For TCP it returns undefined, and loads no RDMA library. */
export async function openTransport(
  { transport, ack }: TransportArguments,
  teardown: Teardown,
): Promise<BlockTransport | undefined> {
  if (transport !== "rdma") return undefined;
  const { openVerbs } = await import("../../agent/transport/rdma/native/native-verbs.js");
  const { RdmaTransport } = await import("../../client/rdma-transport.js");
  return teardown.keep(new RdmaTransport(openVerbs(), ack));
}
