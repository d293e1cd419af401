/** The embedded switch: a P4Runtime server on loopback, around a device that runs in this process. */
import { Metadata, Server, type ServerDuplexStream, type ServerWritableStream, status } from "@grpc/grpc-js";
import { P4RuntimeError } from "../controlplane/p4runtime/index.js";
import * as messages from "../controlplane/p4runtime/messages.js";
import type { MessageType, ValueOf } from "../protocol/protobuf.js";
import { InputError, messageOf, NetecError } from "../util/errors.js";
import { Arbitration } from "./arbitration.js";
import { loadImage } from "./image.js";
import { listenOnLoopback } from "./loopback.js";
import { refuse } from "./refuse.js";
import type { RunningSwitch } from "./running-switch.js";
import { Device } from "./runtime/device.js";

/**
 * Packets beyond this many are dropped while they wait for the pipeline. BMv2 makes its ports wait instead, so this is
 * more than hosts ever have in flight.
 */
const MAX_QUEUED_PACKETS = 65_536;

type Stream = ServerDuplexStream<ValueOf<typeof messages.StreamRequest>, messages.StreamResponseMessage>;

/** An error in the form in which grpc-js sends it. */
interface Failure {
  readonly code: status;
  readonly details: string;
  readonly metadata?: Metadata;
}

function statusCodeOf(error: unknown): status {
  if (error instanceof P4RuntimeError) return status[error.code];
  return error instanceof InputError ? status.INVALID_ARGUMENT : status.INTERNAL;
}

/** Runs `work`, and returns what it threw as a gRPC status, or undefined if it succeeded. */
function failureOf(work: () => void): Failure | undefined {
  try {
    work();
    return undefined;
  } catch (error) {
    return {
      code: statusCodeOf(error),
      details: messageOf(error),
      metadata: error instanceof FailedWrite ? error.trailer : undefined,
    };
  }
}

/** How P4Runtime reports a failed Write: the status is UNKNOWN, and a trailer has the outcome of every update. */
class FailedWrite extends P4RuntimeError {
  readonly trailer = new Metadata();

  constructor(outcomes: readonly (Failure | undefined)[]) {
    super("UNKNOWN", "some updates failed");
    const details = outcomes.map((outcome) => ({
      typeUrl: "type.googleapis.com/p4.v1.Error",
      value: messages.P4Error.encode({ canonicalCode: outcome?.code, message: outcome?.details.slice(0, 80) }),
    }));
    this.trailer.set("grpc-status-details-bin", messages.RpcStatus.encode({ code: status.UNKNOWN, details }));
  }
}

function checkDeviceId({ deviceId }: { deviceId?: bigint }): void {
  if (deviceId) refuse("NOT_FOUND", "this switch is device 0");
}

/** Handles the P4Runtime calls, and queues packets for the program that is loaded. */
class EmbeddedSwitch {
  readonly #cpuPort: number;
  readonly #arbitration = new Arbitration();
  #loaded: { device: Device; config: ValueOf<typeof messages.GetPipelineResponse>["config"] } | undefined;
  #queue: (() => void)[] = [];
  readonly death = new AbortController();
  transmit: (port: number, frame: Buffer) => void = () => {};

  constructor(cpuPort: number) {
    this.#cpuPort = cpuPort;
  }

  receive(port: number, frame: Buffer): void {
    this.#enqueue(() => this.#loaded?.device.receive(port, frame));
  }

  stop(): void {
    this.#loaded = undefined;
    this.#queue = [];
  }

  setPipeline(request: ValueOf<typeof messages.SetPipelineRequest>): object {
    this.#arbitration.checkPrimary(request.electionId);
    if (request.action !== messages.VERIFY_AND_COMMIT) refuse("UNIMPLEMENTED", "only VERIFY_AND_COMMIT is supported");
    const { p4info = new Uint8Array(), p4DeviceConfig: deviceConfig = new Uint8Array(), cookie } = request.config ?? {};
    const device = new Device(loadImage({ p4info, deviceConfig }), this.#cpuPort, {
      transmit: (port, frame) => this.transmit(port, frame),
      recirculate: (resume) => this.#enqueue(resume),
      packetIn: (packet) => this.#arbitration.primary?.write({ packet }),
    });
    this.stop();
    this.#loaded = { device, config: { p4info, cookie } };
    return {};
  }

  getPipeline(): ValueOf<typeof messages.GetPipelineResponse> {
    return { config: this.#loaded?.config ?? refuse("FAILED_PRECONDITION", "no pipeline is loaded") };
  }

  write({ electionId, updates = [] }: ValueOf<typeof messages.WriteRequest>): object {
    this.#arbitration.checkPrimary(electionId);
    const device = this.#device();
    const outcomes = updates.map((update) => failureOf(() => device.write(update)));
    if (outcomes.some(Boolean)) throw new FailedWrite(outcomes);
    return {};
  }

  read(call: ServerWritableStream<ValueOf<typeof messages.ReadRequest>, ValueOf<typeof messages.ReadResponse>>): void {
    const failure = failureOf(() => {
      checkDeviceId(call.request);
      call.write({ entities: (call.request.entities ?? []).flatMap((filter) => this.#device().read(filter)) });
    });
    if (failure) call.emit("error", failure);
    else call.end();
  }

  stream(stream: Stream): void {
    stream.on("data", ({ arbitration, packet }: ValueOf<typeof messages.StreamRequest>) => {
      const failure = failureOf(() => {
        if (arbitration) {
          checkDeviceId(arbitration);
          this.#arbitration.join(stream, arbitration.electionId);
        } else if (packet) {
          if (stream !== this.#arbitration.primary) refuse("PERMISSION_DENIED", "not the primary controller");
          this.#device().packetOut(packet);
        }
      });
      if (failure && arbitration) stream.emit("error", failure);
      else if (failure) stream.write({ error: { canonicalCode: failure.code, message: failure.details } });
    });
    for (const event of ["end", "cancelled", "error"]) stream.on(event, () => this.#arbitration.leave(stream));
    stream.on("end", () => stream.end());
  }

  #device(): Device {
    return this.#loaded?.device ?? refuse("FAILED_PRECONDITION", "no pipeline is loaded");
  }

  /** Queues a packet, so that a host that answers at once cannot enter the pipeline in the middle of another packet. */
  #enqueue(work: () => void): void {
    if (this.#queue.length >= MAX_QUEUED_PACKETS) return;
    const isScheduled = this.#queue.length > 0;
    this.#queue.push(work);
    if (isScheduled) return;
    setImmediate(() => {
      try {
        for (const waiting of this.#queue.splice(0)) waiting();
      } catch (error) {
        this.stop();
        this.death.abort(new NetecError(`the embedded switch failed: ${messageOf(error)}`, { cause: error }));
      }
    });
  }
}

/** Starts a switch with no program, which serves P4Runtime on a free loopback port. */
export async function startEmbeddedSwitch({ cpuPort }: { cpuPort: number }): Promise<RunningSwitch> {
  const embedded = new EmbeddedSwitch(cpuPort);
  const server = new Server({ "grpc.max_receive_message_length": 64 * 2 ** 20, "grpc.enable_channelz": 0 });
  const unary = <Request extends { deviceId?: bigint }, Response>(
    method: string,
    request: MessageType<Request>,
    response: MessageType<Response>,
    handle: (request: Request) => Response,
  ): void => {
    const handler = (call: { request: Request }, reply: (error: object | null, value?: Response) => void): void => {
      const failure = failureOf(() => {
        checkDeviceId(call.request);
        reply(null, handle(call.request));
      });
      if (failure) reply(failure);
    };
    server.register(`${messages.SERVICE}/${method}`, handler, response.encode, request.decode, "unary");
  };
  unary("Write", messages.WriteRequest, messages.Empty, (request) => embedded.write(request));
  unary("SetForwardingPipelineConfig", messages.SetPipelineRequest, messages.Empty, (request) =>
    embedded.setPipeline(request),
  );
  unary("GetForwardingPipelineConfig", messages.GetPipelineRequest, messages.GetPipelineResponse, () =>
    embedded.getPipeline(),
  );
  server.register(
    `${messages.SERVICE}/Read`,
    embedded.read.bind(embedded),
    messages.ReadResponse.encode,
    messages.ReadRequest.decode,
    "serverStream",
  );
  server.register(
    `${messages.SERVICE}/StreamChannel`,
    embedded.stream.bind(embedded),
    messages.StreamResponse.encode,
    messages.StreamRequest.decode,
    "bidi",
  );

  const listener = await listenOnLoopback(server);
  return {
    p4runtimeAddress: listener.address,
    died: embedded.death.signal,
    async connectPorts(receive) {
      embedded.transmit = receive;
      return { send: (port, frame) => embedded.receive(port, frame), close: () => {} };
    },
    async close() {
      embedded.stop();
      listener.close();
    },
  };
}
