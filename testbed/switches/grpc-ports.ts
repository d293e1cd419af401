import type { FrameListener, Ports } from "../../embedded-switch/running-switch.js";
import { bytes, message, uint32 } from "../../protocol/protobuf.js";
import { RpcChannel } from "../../protocol/rpc/channel.js";

const METHOD = "/p4.bm.DataplaneInterface/PacketStream";
/** The request and the response have the same fields. The device ID is left at 0. */
const Frame = message({ port: [3, uint32], packet: [4, bytes] });
const CONNECT_TIMEOUT_MS = 20_000;

/** Connects to BMv2's gRPC data plane, which needs no privileges. BMv2 refuses the stream until it has a program. */
export async function connectPorts(address: string, receive: FrameListener): Promise<Ports> {
  const channel = new RpcChannel(address, CONNECT_TIMEOUT_MS);
  await channel.ready().catch((error) => {
    channel.close();
    throw error;
  });
  const stream = channel.duplex(METHOD, Frame, Frame);
  stream.on("data", ({ port = 0, packet = [] }: { port?: number; packet?: Uint8Array | [] }) =>
    receive(port, Buffer.from(packet)),
  );
  // A broken stream acts as a dead link. If the switch has died, `startBmv2` reports that.
  stream.on("error", () => {});
  return {
    send: (port, packet) => void stream.write({ port, packet }),
    close() {
      stream.cancel();
      channel.close();
    },
  };
}
