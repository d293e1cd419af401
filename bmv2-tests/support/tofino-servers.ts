/**
 * Stand-ins for Stratum and for `bf_switchd --p4rt-server`. Each applies the rules that its server's source has, and
 * passes what it accepts to an embedded switch. The embedded switch's device config takes the place of the binary.
 */
import { promisify } from "node:util";
import {
  Client,
  credentials,
  Server,
  ServerCredentials,
  type ServerDuplexStream,
  type ServerUnaryCall,
  type ServerWritableStream,
  type sendUnaryData,
  status,
} from "@grpc/grpc-js";
import { BfPipelineConfig } from "../../codegen/tofino/device-config.js";
import { P4Info } from "../../controlplane/p4runtime/index.js";
import * as messages from "../../controlplane/p4runtime/messages.js";
import type { ServerName } from "../../controlplane/switch/servers.js";
import type { RunningSwitch } from "../../embedded-switch/running-switch.js";
import { startEmbeddedSwitch } from "../../embedded-switch/server.js";
import type { MessageType, ValueOf } from "../../protocol/protobuf.js";
import { at } from "../../util/arrays.js";
import type { Teardown } from "../../util/teardown.js";

interface Refusal {
  readonly code: status;
  readonly details: string;
}

/** A running stand-in, with what it has seen. */
export interface StandIn {
  /** The election ID of each attempt to connect. */
  readonly bids: bigint[];
  /** Each device config that was pushed, whether or not it was accepted. */
  readonly pushes: Buffer[];
  /** If this is set, every push gets this answer. */
  pushRefusal?: Refusal;
}

/** Splits bf_switchd's device config as `_pi_update_device_start` does. */
export function chunksOf(config: Buffer): Buffer[] {
  const chunks: Buffer[] = [];
  for (let offset = 0; offset < config.length; ) {
    const end = offset + 4 + config.readUInt32LE(offset);
    chunks.push(config.subarray(offset + 4, end));
    offset = end;
  }
  return chunks;
}

function binaryOf(server: ServerName, config: Buffer): Uint8Array | undefined {
  return server === "stratum" ? BfPipelineConfig.decode(config).profiles?.[0]?.binary : chunksOf(config)[1];
}

/** Whether each value of an entry has exactly as many bytes as its field, as PI's `check_proto_bytestring` demands. */
function hasFullWidths(info: P4Info, { tableId = 0, match = [], action }: messages.TableEntryMessage): boolean {
  const table = info.tables.get(tableId);
  const fills = (value: Uint8Array | undefined, { bits }: { bits: number }): boolean =>
    value?.length === Math.ceil(bits / 8);
  const keysFill = match.every(({ fieldId = 0, exact, ternary }) => {
    const values = ternary ? [ternary.value, ternary.mask] : [exact?.value];
    return values.every((value) => fills(value, at(table.keys, fieldId - 1)));
  });
  const { actionId = 0, params = [] } = action?.action ?? {};
  const paramsFill = params.every(({ paramId = 0, value }) =>
    fills(value, at(table.actions.get(actionId).params, paramId - 1)),
  );
  return keysFill && paramsFill;
}

/** Starts a stand-in at `address`, in front of the given embedded switch or else a new one. */
export async function startStandIn(
  name: ServerName,
  address: string,
  teardown: Teardown,
  existing?: RunningSwitch,
): Promise<StandIn> {
  const standIn: StandIn = { bids: [], pushes: [] };
  const embedded = existing ?? teardown.keep(await startEmbeddedSwitch({ cpuPort: 510 }));
  const backEnd = teardown.keep(new Client(embedded.p4runtimeAddress, credentials.createInsecure()));
  const server = new Server();
  const asIs = (bytes: Buffer): Buffer => bytes;
  const pathOf = (method: string): string => `${messages.SERVICE}/${method}`;
  let info: P4Info;

  /** `admit` may change the request, or return a refusal. The embedded switch is always device 0. */
  const relay = <Request extends object>(
    method: string,
    type: MessageType<Request>,
    admit: (request: Request) => Refusal | undefined,
  ): void => {
    const handler = ({ request }: ServerUnaryCall<Request, Buffer>, reply: sendUnaryData<Buffer>): void => {
      const refusal = admit(request);
      if (refusal) reply(refusal);
      else backEnd.makeUnaryRequest(pathOf(method), type.encode, asIs, { ...request, deviceId: 0n }, reply);
    };
    server.register(pathOf(method), handler, asIs, type.decode, "unary");
  };
  relay("GetForwardingPipelineConfig", messages.GetPipelineRequest, () => undefined);
  relay("SetForwardingPipelineConfig", messages.SetPipelineRequest, ({ config = {} }) => {
    const deviceConfig = Buffer.from(config.p4DeviceConfig ?? []);
    standIn.pushes.push(deviceConfig);
    config.p4DeviceConfig = binaryOf(name, deviceConfig);
    info = new P4Info(config.p4info ?? new Uint8Array());
    return standIn.pushRefusal;
  });
  relay("Write", messages.WriteRequest, ({ updates = [] }) => {
    const isShort = updates.some(({ entity }) => entity?.tableEntry && !hasFullWidths(info, entity.tableEntry));
    return name === "bf_switchd" && isShort
      ? { code: status.INVALID_ARGUMENT, details: "a value is short" }
      : undefined;
  });

  const read = (call: ServerWritableStream<ValueOf<typeof messages.ReadRequest>, Buffer>): void => {
    const request = { ...call.request, deviceId: 0n };
    const answers = backEnd.makeServerStreamRequest(pathOf("Read"), messages.ReadRequest.encode, asIs, request);
    answers.on("error", (error) => call.emit("error", error));
    answers.on("data", (answer: Buffer) => call.write(answer));
    answers.on("end", () => call.end());
  };
  server.register(pathOf("Read"), read, asIs, messages.ReadRequest.decode, "serverStream");

  type StreamRequest = ValueOf<typeof messages.StreamRequest>;
  const stream = (call: ServerDuplexStream<StreamRequest, Buffer>): void => {
    const inner = backEnd.makeBidiStreamRequest(pathOf("StreamChannel"), messages.StreamRequest.encode, asIs);
    inner.on("error", (error) => call.emit("error", error)).on("data", (answer) => call.write(answer));
    call.on("cancelled", () => inner.cancel());
    call.on("data", ({ arbitration: { deviceId, electionId } = {} }: StreamRequest) => {
      standIn.bids.push(((electionId?.high ?? 0n) << 64n) | (electionId?.low ?? 0n));
      if (name === "stratum" && !deviceId)
        call.emit("error", { code: status.INVALID_ARGUMENT, details: "Invalid node (aka device) ID." });
      else inner.write({ arbitration: { electionId } });
    });
  };
  server.register(pathOf("StreamChannel"), stream, asIs, messages.StreamRequest.decode, "bidi");

  await promisify(server.bindAsync.bind(server))(address, ServerCredentials.createInsecure());
  teardown.add(() => server.forceShutdown());
  return standIn;
}
