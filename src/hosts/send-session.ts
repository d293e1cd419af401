import { InputError } from "../core/errors.js";
import type { SendCommand__Output as SendCommand } from "../core/generated/netec/v1/SendCommand.js";
import type { SendEvent } from "../core/generated/netec/v1/SendEvent.js";
import { check, integer } from "../core/schema.js";
import type { Teardown } from "../core/teardown.js";
import { Sender } from "./sender.js";
import { type Commands, type Node, peerOf, transferOf } from "./session.js";
import { ShardSource } from "./shard-source.js";

const senderIndex = integer(0, 0xffff);

/** Sends one survivor, and goes on retransmitting until the controller ends the stream. Returns the bytes sent. */
export async function sendSession(
  node: Node,
  commands: Commands<SendCommand>,
  tell: (event: SendEvent) => void,
  teardown: Teardown,
): Promise<number> {
  const { ip, extent } = await commands.take("open");
  if (!extent) throw new InputError("open needs an extent");
  const source = teardown.keep(await ShardSource.open(node.root, extent));
  const socket = teardown.keep(await node.openSocket(ip));
  tell({ udpPort: socket.udpPort });

  const start = await commands.take("start");
  const transfer = transferOf(start.transfer, extent.bytes);
  const { address: to, scaler } = peerOf(start.to);
  const index = check(senderIndex, start.index, "index");
  const sender = teardown.keep(new Sender({ transfer, index, socket, to, scaler, source: source.pieces() }));
  sender.limitWindow(start.window);
  commands.on("window", ({ window = 0 }) => sender.limitWindow(window));
  commands.on("probe", () => {
    const since = (time: number = performance.now()): number => Math.round(performance.now() - time);
    tell({ health: { quietMs: since(sender.acknowledgedAt), readingMs: since(source.waitingSince) } });
  });
  tell({ started: true });

  tell({ fingerprint: await commands.during(sender.fingerprint) });
  await commands.ended;
  return extent.bytes;
}
