/**
 * The byte offsets and constants of <infiniband/verbs.h> and <rdma/rdma_cma.h> that netec uses. They are part of the ABI
 * of libibverbs.so.1 and librdmacm.so.1, and were checked against the headers of rdma-core 44 on x86-64.
 */

/** The fields below are all integers and pointers, which these little-endian 64-bit architectures lay out alike. */
export const ARCHITECTURES: readonly string[] = ["x64", "arm64"];

/** struct ibv_context. The header's inline functions call the provider through these four pointers. */
export const CONTEXT = { device: 0, pollCq: 96, reqNotifyCq: 104, postSend: 208, postRecv: 216 } as const;
/** struct ibv_mr */
export const REGION = { localKey: 36, remoteKey: 40 } as const;
/** struct ibv_comp_channel */
export const COMPLETION_CHANNEL = { descriptor: 8 } as const;
/** struct ibv_qp_init_attr */
export const QP_ATTRIBUTES = {
  bytes: 64,
  sendCq: 8,
  receiveCq: 16,
  maxSends: 32,
  maxReceives: 36,
  maxSendSpans: 40,
  maxReceiveSpans: 44,
  type: 52,
  signalAll: 56,
} as const;
/** struct ibv_sge */
export const SPAN = { bytes: 16, address: 0, length: 8, localKey: 12 } as const;
/** struct ibv_send_wr. A struct ibv_recv_wr is the same up to `spanCount`, where it ends. */
export const WORK_REQUEST = {
  bytes: 128,
  id: 0,
  spans: 16,
  spanCount: 24,
  opcode: 28,
  remoteAddress: 40,
  remoteKey: 48,
} as const;
/** struct ibv_wc */
export const COMPLETION = { bytes: 48, id: 0, status: 8, length: 20 } as const;
/** struct rdma_event_channel */
export const EVENT_CHANNEL = { descriptor: 0 } as const;
/** struct rdma_cm_id */
export const CM_ID = { context: 0, queuePair: 24 } as const;
/** struct rdma_cm_event */
export const CM_EVENT = { id: 0, listenerId: 8, type: 16 } as const;

export const Opcode = { write: 0, send: 2, read: 4 } as const;
export const AccessFlag = { localWrite: 1, remoteWrite: 2, remoteRead: 4 } as const;
export const CmEvent = {
  addressResolved: 0,
  routeResolved: 2,
  connectRequest: 4,
  rejected: 8,
  established: 9,
  disconnected: 10,
} as const;
export const IBV_QPT_RC = 2;
export const RDMA_PS_TCP = 0x106;

const AF_INET = 2;

/** Encodes a struct sockaddr_in. */
export function encodeSocketAddress(ip: string, port: number): Buffer {
  const address = Buffer.alloc(16);
  address.writeUInt16LE(AF_INET, 0);
  address.writeUInt16BE(port, 2);
  address.set(ip.split(".").map(Number), 4);
  return address;
}
