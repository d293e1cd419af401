/** Runs one repair from end to end: plan, sockets, switch task, transfer, verification. */
import type { UdpAddress } from "../core/addresses.js";
import { at } from "../core/arrays.js";
import { unlessAborted } from "../core/deferred.js";
import { InputError, messageOf, NetecError } from "../core/errors.js";
import { dotProduct, type GaloisField, Scaler } from "../core/galois.js";
import { type Teardown, withTeardown } from "../core/teardown.js";
import { DATA_OVERHEAD_BYTES } from "../core/wire.js";
import type { DatagramSocket } from "../hosts/datagram.js";
import { Receiver, type Stream } from "../hosts/receiver.js";
import { Sender } from "../hosts/sender.js";
import { ShardSink } from "../hosts/shard-sink.js";
import { readShard, type ShardFile, StorageError } from "../hosts/shard-source.js";
import type { Transfer } from "../hosts/transfer.js";
import type { NetecSwitch } from "./netec-switch.js";
import type { Attachment, Endpoint } from "./task-entries.js";

export type Via = "switch" | "host";

export interface Host extends Attachment {
  openSocket(): Promise<DatagramSocket>;
}

export interface Repair {
  readonly field: GaloisField;
  readonly survivors: readonly { readonly host: Host; readonly file: ShardFile; readonly coefficient: number }[];
  readonly receiver: Host;
  /** The length of the stripe's longest shard, up to which the others count as zeros. */
  readonly stripeBytes: number;
  /** Where the shard goes, and its own length. */
  readonly output: ShardFile;
  readonly overwrite?: boolean;
  /** The shard's SHA-256 in hex, if the caller knows it. */
  readonly sha256?: string;
  /** `auto` decodes on the host if the switch cannot do the job. */
  readonly via: Via | "auto";
  /** The ring's length. Hosts keep half as many packets in flight. */
  readonly slots: number;
  /** The transfer fails after this long without progress. */
  readonly stallMs: number;
  readonly signal?: AbortSignal;
  readonly onProgress?: (bytes: number) => void;
  readonly onFallback?: (reason: string) => void;
}

export interface RepairResult {
  readonly via: Via;
  readonly seconds: number;
}

/** How the packets of one attempt travel. */
interface Route {
  readonly transfer: Transfer;
  readonly sendTo: UdpAddress;
  readonly sendersScale: boolean;
  readonly streams: readonly Stream[];
  release(): Promise<void>;
}

type Ends = { readonly receiver: Endpoint; readonly senders: readonly (Endpoint & { coefficient: number })[] };

async function throughSwitch(device: NetecSwitch, repair: Repair, ends: Ends): Promise<Route> {
  const { symbolBits, payloadBytes, xorBytes } = device.manifest;
  // A switch that only adds does not care about the field, as long as no symbol straddles two packets.
  if (xorBytes > 0 ? payloadBytes % (repair.field.bits / 8) !== 0 : symbolBits !== repair.field.bits) {
    throw new InputError(`the code has ${repair.field.bits}-bit symbols, but the switch's program has ${symbolBits}`);
  }
  const { task, epoch, slots, release } = await device.openTask({ ...ends, slots: repair.slots });
  return {
    transfer: { task, epoch, slots, payloadBytes, bytes: repair.stripeBytes, stallMs: repair.stallMs },
    sendTo: device.service,
    sendersScale: xorBytes > 0,
    streams: [{ from: device.service }],
    release,
  };
}

/** The baseline: every survivor sends its whole shard to the receiver, in full-size packets. */
function toHost(mtu: number, repair: Repair, ends: Ends): Route {
  const payloadBytes = 2 * Math.floor((mtu - DATA_OVERHEAD_BYTES) / 2);
  // The streams share the receiver's link, and so its queue.
  const slots = 2 * Math.max(4, Math.ceil(repair.slots / ends.senders.length));
  return {
    transfer: { task: 0, epoch: Date.now(), slots, payloadBytes, bytes: repair.stripeBytes, stallMs: repair.stallMs },
    sendTo: ends.receiver,
    sendersScale: false,
    streams: ends.senders.map((from) => ({ from, scaler: new Scaler(repair.field, from.coefficient) })),
    release: async () => {},
  };
}

async function attempt(device: NetecSwitch, repair: Repair, via: Via, teardown: Teardown): Promise<RepairResult> {
  const { field, survivors, signal } = repair;
  const sink = teardown.keep(await ShardSink.open(repair.output, { overwrite: repair.overwrite }));
  const sockets: DatagramSocket[] = [];
  const open = async (host: Host): Promise<Endpoint> => {
    const socket = teardown.keep(await host.openSocket());
    sockets.push(socket);
    return { port: host.port, mac: host.mac, ip: host.ip, udpPort: socket.udpPort };
  };
  const senderEnds: (Endpoint & { coefficient: number })[] = [];
  for (const { host, coefficient } of survivors) senderEnds.push({ ...(await open(host)), coefficient });
  const ends: Ends = { senders: senderEnds, receiver: await open(repair.receiver) };

  const route =
    via === "switch" ? await throughSwitch(device, repair, ends) : toHost(device.manifest.mtu, repair, ends);
  teardown.add(route.release);
  const { transfer, streams } = route;
  const started = performance.now();
  const senders = survivors.map(({ file, coefficient }, index) => {
    const scaler = route.sendersScale ? new Scaler(field, coefficient) : undefined;
    return teardown.keep(
      new Sender({ transfer, index, socket: at(sockets, index), to: route.sendTo, source: readShard(file), scaler }),
    );
  });
  const { onProgress } = repair;
  const receiver = teardown.keep(
    new Receiver({ transfer, socket: at(sockets, senders.length), streams, sink, onProgress }),
  );

  const reports = Promise.all(senders.map((sender) => sender.fingerprint));
  const [fingerprints] = await unlessAborted(Promise.all([reports, receiver.done]), signal);
  const coefficients = survivors.map(({ coefficient }) => coefficient);
  await sink.commit({ fingerprint: dotProduct(field, coefficients, fingerprints), sha256: repair.sha256 });
  return { via, seconds: (performance.now() - started) / 1000 };
}

/** Rebuilds one shard. The file appears under its name only once it is verified. */
export async function repairShard(device: NetecSwitch, repair: Repair): Promise<RepairResult> {
  const run = (via: Via): Promise<RepairResult> => withTeardown((teardown) => attempt(device, repair, via, teardown));
  if (repair.via !== "auto") return run(repair.via);
  try {
    return await run("switch");
  } catch (error) {
    if (repair.signal?.aborted || !(error instanceof NetecError) || error instanceof StorageError) throw error;
    repair.onFallback?.(messageOf(error));
    return run("host");
  }
}
