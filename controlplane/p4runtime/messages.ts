/** The part of P4Runtime v1 that netec uses. Field numbers are the specification's. */
import {
  bool,
  bytes,
  int32,
  message,
  repeated,
  string,
  uint32,
  uint64,
  type ValueOf,
} from "../../protocol/protobuf.js";

export const SERVICE = "/p4.v1.P4Runtime";

export const MATCH_KINDS = { 2: "exact", 3: "lpm", 4: "ternary", 5: "range", 6: "optional" } as const;
export const UPDATE_TYPES = { insert: 1, modify: 2, delete: 3 } as const;
export const VERIFY_AND_COMMIT = 3;
export const P4INFO_AND_COOKIE = 2;

const Preamble = message({ id: [1, uint32], name: [2, string] });

// These three messages look alike, but field 5 is a match kind in the first, documentation in the second and a type's
// name in the third, so they cannot share a declaration.
const MatchField = message({ id: [1, uint32], name: [2, string], bitwidth: [4, int32], matchType: [5, int32] });
const ActionParam = message({ id: [1, uint32], name: [2, string], bitwidth: [4, int32] });
const HeaderField = message({ id: [1, uint32], name: [2, string], bitwidth: [4, int32] });

const BitstringType = message({ bitstring: [1, message({ bit: [1, message({ bitwidth: [1, int32] })] })] });

export const P4InfoMessage = message({
  tables: [
    2,
    repeated(
      message({
        preamble: [1, Preamble],
        matchFields: [2, repeated(MatchField)],
        actionRefs: [3, repeated(message({ id: [1, uint32], scope: [3, int32] }))],
        size: [8, uint64],
      }),
    ),
  ],
  actions: [3, repeated(message({ preamble: [1, Preamble], params: [2, repeated(ActionParam)] }))],
  counters: [5, repeated(message({ preamble: [1, Preamble], size: [3, uint64] }))],
  directCounters: [6, repeated(message({ preamble: [1, Preamble], directTableId: [3, uint32] }))],
  controllerPacketMetadata: [9, repeated(message({ preamble: [1, Preamble], metadata: [2, repeated(HeaderField)] }))],
  registers: [11, repeated(message({ preamble: [1, Preamble], typeSpec: [2, BitstringType], size: [3, int32] }))],
});

const FieldMatch = message({
  fieldId: [1, uint32],
  exact: [2, message({ value: [1, bytes] })],
  ternary: [3, message({ value: [1, bytes], mask: [2, bytes] })],
  lpm: [4, message({ value: [1, bytes], prefixLen: [2, int32] })],
  range: [6, message({ low: [1, bytes], high: [2, bytes] })],
  optional: [7, message({ value: [1, bytes] })],
});

const Action = message({
  actionId: [1, uint32],
  params: [4, repeated(message({ paramId: [2, uint32], value: [3, bytes] }))],
});

const Index = message({ index: [1, uint64] });
const CounterData = message({ byteCount: [1, uint64], packetCount: [2, uint64] });

const TableEntry = message({
  tableId: [1, uint32],
  match: [2, repeated(FieldMatch)],
  action: [3, message({ action: [1, Action] })],
  priority: [4, int32],
  counterData: [7, CounterData],
  isDefaultAction: [8, bool],
});

const CounterEntry = message({
  counterId: [1, uint32],
  index: [2, Index],
  data: [3, CounterData],
});

const RegisterEntry = message({
  registerId: [1, uint32],
  index: [2, Index],
  data: [3, message({ bitstring: [1, bytes] })],
});

// Servers older than P4Runtime 1.4 know a replica's port only as `egressPort`; newer ones may answer with `port`.
const Replica = message({ egressPort: [1, uint32], instance: [2, uint32], port: [3, bytes] });
const MulticastGroupEntry = message({ multicastGroupId: [1, uint32], replicas: [2, repeated(Replica)] });
const CloneSessionEntry = message({
  sessionId: [1, uint32],
  replicas: [2, repeated(Replica)],
  classOfService: [3, uint32],
  packetLengthBytes: [4, int32],
});
const ReplicationEntry = message({
  multicastGroupEntry: [1, MulticastGroupEntry],
  cloneSessionEntry: [2, CloneSessionEntry],
});

const Entity = message({
  tableEntry: [2, TableEntry],
  counterEntry: [7, CounterEntry],
  packetReplicationEngineEntry: [9, ReplicationEntry],
  registerEntry: [11, RegisterEntry],
});

const Uint128 = message({ high: [1, uint64], low: [2, uint64] });
const Update = message({ type: [1, int32], entity: [2, Entity] });

export const Empty = message({});
export const WriteRequest = message({
  deviceId: [1, uint64],
  electionId: [3, Uint128],
  updates: [4, repeated(Update)],
});
export const ReadRequest = message({ deviceId: [1, uint64], entities: [2, repeated(Entity)] });
export const ReadResponse = message({ entities: [1, repeated(Entity)] });

/** The P4Info stays in bytes here, so that parts which this client cannot decode still reach the switch. */
const PipelineConfig = message({
  p4info: [1, bytes],
  p4DeviceConfig: [2, bytes],
  cookie: [3, message({ cookie: [1, uint64] })],
});

export const SetPipelineRequest = message({
  deviceId: [1, uint64],
  electionId: [3, Uint128],
  action: [4, int32],
  config: [5, PipelineConfig],
});
export const GetPipelineRequest = message({ deviceId: [1, uint64], responseType: [2, int32] });
export const GetPipelineResponse = message({ config: [1, PipelineConfig] });

export const RpcStatus = message({
  code: [1, int32],
  message: [2, string],
  details: [3, repeated(message({ typeUrl: [1, string], value: [2, bytes] }))],
});
export const P4Error = message({ canonicalCode: [1, int32], message: [2, string] });

const Arbitration = message({ deviceId: [1, uint64], electionId: [3, Uint128], status: [4, RpcStatus] });
const Packet = message({
  payload: [1, bytes],
  metadata: [2, repeated(message({ metadataId: [1, uint32], value: [2, bytes] }))],
});

export const StreamRequest = message({ arbitration: [1, Arbitration], packet: [2, Packet] });
export const StreamResponse = message({ arbitration: [1, Arbitration], packet: [2, Packet], error: [6, P4Error] });

export type ReplicaMessage = ValueOf<typeof Replica>;
export type CounterDataMessage = ValueOf<typeof CounterData>;
export type FieldMatchMessage = ValueOf<typeof FieldMatch>;
export type TableEntryMessage = ValueOf<typeof TableEntry>;
export type EntityMessage = ValueOf<typeof Entity>;
export type UpdateMessage = ValueOf<typeof Update>;
export type StreamResponseMessage = ValueOf<typeof StreamResponse>;
export type PacketMessage = ValueOf<typeof Packet>;
