import { type ChannelCredentials, Client, type ClientDuplexStream, credentials } from "@grpc/grpc-js";
import { NetecError } from "./errors.js";
import type { MessageType } from "./protobuf.js";

const asIs = (bytes: Buffer): Buffer => bytes;

/** A gRPC connection on which every call has a deadline. */
export class RpcChannel {
  readonly #client: Client;
  readonly #address: string;
  readonly #timeoutMs: number;

  constructor(address: string, timeoutMs: number, security: ChannelCredentials = credentials.createInsecure()) {
    this.#address = address;
    this.#timeoutMs = timeoutMs;
    this.#client = new Client(address, security, {
      // A pipeline or a table read can exceed the default of 4 MB.
      "grpc.max_receive_message_length": -1,
      "grpc.max_send_message_length": -1,
      // A switch that is starting listens within milliseconds; the default would wait a second.
      "grpc.initial_reconnect_backoff_ms": 20,
      "grpc.max_reconnect_backoff_ms": 1000,
      "grpc.use_local_subchannel_pool": 1,
      "grpc.enable_http_proxy": 0,
      "grpc.enable_channelz": 0,
    });
  }

  ready(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.#client.waitForReady(this.#deadline(), (error) => {
        if (error) reject(new NetecError(`nothing answered at ${this.#address} within ${this.#timeoutMs} ms`));
        else resolve();
      });
    });
  }

  /** Takes the request encoded, so that a caller can check a whole series before it sends any. */
  unary<Response>(method: string, request: Buffer, response: MessageType<Response>): Promise<Response> {
    return new Promise((resolve, reject) => {
      this.#client.makeUnaryRequest(
        method,
        asIs,
        response.decode,
        request,
        { deadline: this.#deadline() },
        (error, value) => {
          if (error) reject(error);
          else resolve(value as Response);
        },
      );
    });
  }

  serverStream<Response>(method: string, request: Buffer, response: MessageType<Response>): AsyncIterable<Response> {
    return this.#client.makeServerStreamRequest(method, asIs, response.decode, request, { deadline: this.#deadline() });
  }

  /** A stream that lasts as long as the connection, and so has no deadline. */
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

  #deadline(): number {
    return Date.now() + this.#timeoutMs;
  }
}
