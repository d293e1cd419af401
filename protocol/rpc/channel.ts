import {
  type ChannelCredentials,
  type ChannelOptions,
  Client,
  type ClientDuplexStream,
  credentials,
  status,
} from "@grpc/grpc-js";
import { NetecError } from "../../util/errors.js";
import type { MessageType } from "../protobuf.js";
import { CHANNEL_DEFAULTS, detailsOf } from "./client.js";

const asIs = (bytes: Buffer): Buffer => bytes;

/**
 * A gRPC connection for messages that are declared with protobuf.ts. Every call but `duplex` has a deadline,
 * which is the channel's timeout multiplied by the call's `timeouts`.
 */
export class RpcChannel {
  readonly #client: Client;
  readonly #address: string;
  readonly #timeoutMs: number;

  constructor(
    address: string,
    timeoutMs: number,
    security: ChannelCredentials = credentials.createInsecure(),
    options: ChannelOptions = {},
  ) {
    this.#address = address;
    this.#timeoutMs = timeoutMs;
    this.#client = new Client(address, security, {
      // A pipeline or a table read can exceed the default of 4 MB.
      "grpc.max_receive_message_length": -1,
      "grpc.max_send_message_length": -1,
      ...CHANNEL_DEFAULTS,
      ...options,
    });
  }

  /** Waits until the connection is up, or throws an error that says why it is not. */
  async ready(timeoutMs: number = this.#timeoutMs): Promise<void> {
    const failure = await new Promise((resolve) => this.#client.waitForReady(Date.now() + timeoutMs, resolve));
    if (!failure) return;
    // `waitForReady` does not say why there is no connection, but the error of a call does.
    const cause = await new Promise<string>((resolve) =>
      this.#client.makeUnaryRequest("/", asIs, asIs, Buffer.alloc(0), { deadline: Date.now() + 50 }, (error) =>
        resolve(error?.code === status.UNAVAILABLE ? ` (${detailsOf(error)})` : ""),
      ),
    );
    throw new NetecError(`nothing answered at ${this.#address} within ${timeoutMs} ms${cause}`);
  }

  /**
   * Makes a call with one response. The request is already encoded, so a caller can validate a series before sending
   * any.
   */
  unary<Response>(
    method: string,
    request: Buffer,
    response: MessageType<Response>,
    timeouts: number = 1,
  ): Promise<Response> {
    return new Promise((resolve, reject) => {
      this.#client.makeUnaryRequest(
        method,
        asIs,
        response.decode,
        request,
        { deadline: this.#deadline(timeouts) },
        (error, value) => {
          if (error) reject(error);
          else resolve(value as Response);
        },
      );
    });
  }

  /** Makes a call with a stream of responses. */
  serverStream<Response>(
    method: string,
    request: Buffer,
    response: MessageType<Response>,
    timeouts: number = 1,
  ): AsyncIterable<Response> {
    return this.#client.makeServerStreamRequest(method, asIs, response.decode, request, {
      deadline: this.#deadline(timeouts),
    });
  }

  /** Opens a two-way stream. It lasts as long as the connection, so it has no deadline. */
  duplex<Request, Response>(
    method: string,
    request: MessageType<Request>,
    response: MessageType<Response>,
  ): ClientDuplexStream<Request, Response> {
    return this.#client.makeBidiStreamRequest(method, request.encode, response.decode);
  }

  close(): void {
    this.#client.close();
  }

  #deadline(timeouts: number): number {
    return Date.now() + Math.ceil(timeouts * this.#timeoutMs);
  }
}
