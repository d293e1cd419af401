/**
 * The gateway of `netec up`. That cluster's hosts have addresses that no other process can use, so the gateway opens TCP
 * sockets on them for a client. It listens on a Unix socket beside the controller's.
 *
 * A client sends one request on each connection, and gets one reply. Both are a line of JSON. After `listen`, the gateway
 * holds the port until the client hangs up. After `connect`, the connection carries the bytes of the TCP stream.
 */
import { once } from "node:events";
import type { Socket } from "node:net";
import { dirname, join } from "node:path";
import { z } from "zod";
import { NetecError } from "../util/errors.js";

export const GATEWAY_SOCKET = "gateway.sock";
export const GATEWAY_VERSION = 1;
const MAX_LINE_BYTES = 1024;
const NEWLINE = 0x0a;

const portSchema = z.int().min(0).max(0xffff);
const addressSchema = z.object({ ip: z.ipv4(), port: portSchema });

export const gatewayRequestSchema = z.union([
  z.object({ version: z.literal(GATEWAY_VERSION), listen: z.ipv4() }),
  z.object({ version: z.literal(GATEWAY_VERSION), connect: z.object({ from: addressSchema, to: addressSchema }) }),
]);
export type GatewayRequest = z.output<typeof gatewayRequestSchema>;

/** `port` answers `listen`. `error` is a system error's code, or a sentence. */
export const gatewayReplySchema = z.object({ port: portSchema.optional(), error: z.string().optional() });
export type GatewayReply = z.output<typeof gatewayReplySchema>;

/** The path of the gateway's socket, given that of the controller's. */
export const gatewayBeside = (controllerSocket: string): string => join(dirname(controllerSocket), GATEWAY_SOCKET);

export function sendLine(socket: Socket, message: GatewayRequest | GatewayReply): void {
  socket.write(`${JSON.stringify(message)}\n`);
}

/** Reads one line and checks it against `schema`. Whatever follows the line stays in the socket. */
export async function receiveLine<Message>(socket: Socket, schema: z.ZodType<Message>): Promise<Message> {
  const closed = new Promise((resolve) => socket.once("close", resolve));
  const line: number[] = [];
  while (line.at(-1) !== NEWLINE && line.length < MAX_LINE_BYTES) {
    const byte: Buffer | null = socket.read(1);
    if (byte) line.push(byte.readUInt8());
    else if (socket.destroyed || socket.readableEnded) throw new NetecError("the gateway's connection was closed");
    else await Promise.race([once(socket, "readable"), closed]);
  }
  try {
    return schema.parse(JSON.parse(Buffer.from(line).toString()));
  } catch {
    throw new NetecError(`expected a message of the gateway's protocol, version ${GATEWAY_VERSION}`);
  }
}
