import {
  type ClientReadableStream,
  type ClientUnaryCall,
  type requestCallback,
  type ServiceError,
  status,
} from "@grpc/grpc-js";
import { formatAddress, type ServerAddress } from "../protocol/addresses.js";
import type { AddMirrorRequest } from "../protocol/generated/netec/v1/AddMirrorRequest.js";
import type { BlockSource__Output as BlockSource } from "../protocol/generated/netec/v1/BlockSource.js";
import type { Chunk__Output as Chunk } from "../protocol/generated/netec/v1/Chunk.js";
import type { ControllerClient as Stub } from "../protocol/generated/netec/v1/Controller.js";
import type { DiagnoseRequest } from "../protocol/generated/netec/v1/DiagnoseRequest.js";
import type { Diagnosis__Output as Diagnosis } from "../protocol/generated/netec/v1/Diagnosis.js";
import type { HdfsUpdate__Output as HdfsUpdate } from "../protocol/generated/netec/v1/HdfsUpdate.js";
import type { ListHostsResponse__Output as Hosts } from "../protocol/generated/netec/v1/ListHostsResponse.js";
import type { ListRepairsResponse__Output as Page } from "../protocol/generated/netec/v1/ListRepairsResponse.js";
import type { Mirror__Output as Mirror } from "../protocol/generated/netec/v1/Mirror.js";
import type { OpenBlockRequest } from "../protocol/generated/netec/v1/OpenBlockRequest.js";
import type { OpenProxyRequest } from "../protocol/generated/netec/v1/OpenProxyRequest.js";
import type { OpenWriteRequest } from "../protocol/generated/netec/v1/OpenWriteRequest.js";
import type { PlaceBlockRequest } from "../protocol/generated/netec/v1/PlaceBlockRequest.js";
import type { Placement__Output as Placement } from "../protocol/generated/netec/v1/Placement.js";
import type { Proxy__Output as ProxyMessage } from "../protocol/generated/netec/v1/Proxy.js";
import type { ReadRangeRequest } from "../protocol/generated/netec/v1/ReadRangeRequest.js";
import type { ReconstructHdfsBlocksRequest } from "../protocol/generated/netec/v1/ReconstructHdfsBlocksRequest.js";
import type { Repair__Output as Repair } from "../protocol/generated/netec/v1/Repair.js";
import type { ReportSpeedsRequest } from "../protocol/generated/netec/v1/ReportSpeedsRequest.js";
import type { ScrubRequest } from "../protocol/generated/netec/v1/ScrubRequest.js";
import type { ScrubUpdate__Output as ScrubUpdate } from "../protocol/generated/netec/v1/ScrubUpdate.js";
import type { StartRepairRequest } from "../protocol/generated/netec/v1/StartRepairRequest.js";
import type { Status__Output as Status } from "../protocol/generated/netec/v1/Status.js";
import type { Write__Output as Write } from "../protocol/generated/netec/v1/Write.js";
import { detailsOf, openClient } from "../protocol/rpc/client.js";
import { type Identity, identityIn } from "../protocol/rpc/identity.js";
import type { Security } from "../protocol/rpc/security.js";
import { ControllerService } from "../protocol/rpc/services.js";
import { at } from "../util/arrays.js";
import { InputError, messageOf, NetecError } from "../util/errors.js";
import { type RepairReport, reportOf } from "./reports.js";

const CALL_TIMEOUT_MS = 30_000;
const STARTUP_TIMEOUT_MS = 3000;
/** These gRPC statuses mean that the controller is working, and that it refused or failed this one request. */
const REQUEST_FAILURES = [status.ABORTED, status.ALREADY_EXISTS, status.NOT_FOUND, status.FAILED_PRECONDITION];

/** The controller cannot be reached, or is on standby. */
export class ControllerUnavailable extends NetecError {}

/** The controller's queue has no room now. The same call may succeed later. */
export class QueueFull extends NetecError {}

/** The role in this caller's certificate does not allow the call. */
export class PermissionDenied extends NetecError {}

const deadline = (): { deadline: number } => ({ deadline: Date.now() + CALL_TIMEOUT_MS });

/**
 * A connection to a controller. It wraps the calls of controller.proto, which documents them, as promises and async
 * generators, and turns gRPC errors into netec's own. Call `close` when done.
 */
export class ControllerClient {
  readonly address: string;
  /** The role and the name in this caller's certificate, if it has them. */
  readonly identity: Identity | undefined;
  /** The path of the controller's Unix socket, if that is how it is reached. */
  readonly socketPath: string | undefined;
  readonly #stub: Stub;
  readonly #pendingCalls = new Set<ClientUnaryCall>();

  /** Connects to whichever of these controllers is active, or if none is, to the first that answers. */
  static async find(addresses: readonly ServerAddress[], security: Security): Promise<ControllerClient> {
    const clients = addresses.map((address) => new ControllerClient(address, security));
    await Promise.race(clients.map((client) => client.#waitUntilListening()));
    if (clients.length === 1) return at(clients, 0);
    let chosen: ControllerClient | undefined;
    try {
      chosen = await chooseController(clients);
      return chosen;
    } finally {
      for (const client of clients) if (client !== chosen) client.close();
    }
  }

  constructor(address: ServerAddress, security: Security) {
    this.address = formatAddress(address);
    this.identity = identityIn(security.tls?.cert);
    this.socketPath = "path" in address ? address.path : undefined;
    this.#stub = openClient(ControllerService, address, security);
  }

  /** Submits a repair, and returns as soon as the controller has accepted it. */
  async start(request: StartRepairRequest): Promise<RepairReport> {
    return reportOf(await this.#call<Repair>((reply) => this.#stub.startRepair(request, deadline(), reply)));
  }

  /** Follows a repair until it ends, and returns its final report. */
  async watch(id: string, onChange?: (report: RepairReport) => void): Promise<RepairReport> {
    let last: RepairReport | undefined;
    for await (const repair of this.#stream<Repair>(this.#stub.watchRepair({ id }))) {
      last = reportOf(repair);
      onChange?.(last);
    }
    return last as RepairReport;
  }

  /** Cancels a repair, and returns its final report. One that was too far along to stop is reported as done. */
  async cancel(id: string): Promise<RepairReport> {
    return reportOf(await this.#call<Repair>((reply) => this.#stub.cancelRepair({ id }, deadline(), reply)));
  }

  /** Lists repairs, oldest first, fetching every page. */
  async list(unfinishedOnly: boolean): Promise<RepairReport[]> {
    const reports: RepairReport[] = [];
    let pageToken = "";
    do {
      const page = await this.#call<Page>((reply) =>
        this.#stub.listRepairs({ unfinishedOnly, pageToken }, deadline(), reply),
      );
      reports.push(...page.repairs.map(reportOf));
      pageToken = page.nextPageToken;
    } while (pageToken);
    return reports;
  }

  /** ReadRange: a degraded read, which streams part of a lost shard and stores nothing. */
  read(request: ReadRangeRequest, signal?: AbortSignal): AsyncGenerator<Chunk> {
    return this.#stream<Chunk>(this.#stub.readRange(request), signal);
  }

  /** Scrub: streams progress, and then the result in the last message. */
  scrub(request: ScrubRequest, signal?: AbortSignal): AsyncGenerator<ScrubUpdate> {
    return this.#stream<ScrubUpdate>(this.#stub.scrub(request), signal);
  }

  /** OpenProxy: has a switch sum the TCP streams of the caller's own senders, until `signal` fires. */
  proxy(request: OpenProxyRequest, signal?: AbortSignal): AsyncGenerator<ProxyMessage> {
    return this.#stream<ProxyMessage>(this.#stub.openProxy(request), signal);
  }

  /** OpenWrite: prepares a chain of replicas. Its one message says where to send the block. */
  write(request: OpenWriteRequest, signal?: AbortSignal): AsyncGenerator<Write> {
    return this.#stream<Write>(this.#stub.openWrite(request), signal);
  }

  /** PlaceBlock: chooses the hosts for a block, without reserving them. */
  place(request: PlaceBlockRequest): Promise<Placement> {
    return this.#call<Placement>((reply) => this.#stub.placeBlock(request, deadline(), reply));
  }

  /** Tells the controller how fast hosts have received blocks, which guides later placements. */
  async reportSpeeds(request: ReportSpeedsRequest): Promise<void> {
    await this.#call<object>((reply) => this.#stub.reportSpeeds(request, deadline(), reply));
  }

  /** OpenBlock: prepares an agent to send a stored block. Its one message says where to fetch it. */
  block(request: OpenBlockRequest, signal?: AbortSignal): AsyncGenerator<BlockSource> {
    return this.#stream<BlockSource>(this.#stub.openBlock(request), signal);
  }

  /** Has the switches mirror a chain of TCP connections that the caller will open itself. */
  addMirror(request: AddMirrorRequest): Promise<Mirror> {
    return this.#call<Mirror>((reply) => this.#stub.addMirror(request, deadline(), reply));
  }

  /**
   * Stops mirroring a chain. `closed` says that its connections are closed, so the switches can forget them at once.
   */
  removeMirror(id: string, closed: boolean): Promise<Mirror> {
    return this.#call<Mirror>((reply) => this.#stub.removeMirror({ id, closed }, deadline(), reply));
  }

  /** ReconstructHdfsBlocks: rebuilds lost blocks of an HDFS block group, and reports each one and each corrupt source. */
  reconstructHdfsBlocks(request: ReconstructHdfsBlocksRequest, signal?: AbortSignal): AsyncGenerator<HdfsUpdate> {
    return this.#stream<HdfsUpdate>(this.#stub.reconstructHdfsBlocks(request), signal);
  }

  listHosts(): Promise<Hosts> {
    return this.#call<Hosts>((reply) => this.#stub.listHosts({}, deadline(), reply));
  }

  async hosts(): Promise<Hosts["hosts"]> {
    return (await this.listHosts()).hosts;
  }

  status(): Promise<Status> {
    return this.#call<Status>((reply) => this.#stub.getStatus({}, deadline(), reply));
  }

  /** Diagnose: probes the hosts that the request names, or the whole fabric, and names each fault with its cure. */
  diagnose(request: DiagnoseRequest = {}): Promise<Diagnosis> {
    return this.#call<Diagnosis>((reply) => this.#stub.diagnose(request, deadline(), reply));
  }

  close(): void {
    // Pending calls would keep the process alive until their deadlines.
    for (const call of this.#pendingCalls) call.cancel();
    this.#stub.close();
  }

  /** Gives a controller that is still starting a moment to listen. It resolves either way. */
  #waitUntilListening(): Promise<unknown> {
    return new Promise((resolve) => this.#stub.waitForReady(Date.now() + STARTUP_TIMEOUT_MS, resolve));
  }

  #call<Response>(start: (reply: requestCallback<Response>) => ClientUnaryCall): Promise<Response> {
    return new Promise((resolve, reject) => {
      const call = start((error, response) => {
        this.#pendingCalls.delete(call);
        if (error) reject(this.#toNetecError(error));
        else resolve(response as Response);
      });
      this.#pendingCalls.add(call);
    });
  }

  async *#stream<Message>(stream: ClientReadableStream<Message>, signal?: AbortSignal): AsyncGenerator<Message> {
    const cancel = (): void => stream.cancel();
    signal?.addEventListener("abort", cancel);
    try {
      yield* stream.on("error", () => {});
    } catch (error) {
      signal?.throwIfAborted();
      throw this.#toNetecError(error as ServiceError);
    } finally {
      signal?.removeEventListener("abort", cancel);
      cancel();
    }
  }

  #toNetecError(error: ServiceError): NetecError {
    const details = detailsOf(error);
    if (error.code === status.INVALID_ARGUMENT) return new InputError(details);
    if (error.code === status.RESOURCE_EXHAUSTED && details.startsWith("the queue")) return new QueueFull(details);
    if (error.code === status.PERMISSION_DENIED) return new PermissionDenied(details);
    if (error.code === status.UNIMPLEMENTED)
      return new ControllerUnavailable(`the controller at ${this.address} is too old for this request; upgrade it`);
    if (REQUEST_FAILURES.includes(error.code)) return new NetecError(details);
    return new ControllerUnavailable(`the controller at ${this.address} is not available: ${details}`);
  }
}

/** Picks the first controller to answer that it is active, or failing that, the first standby to answer. */
async function chooseController(clients: readonly ControllerClient[]): Promise<ControllerClient> {
  const answers = clients.map(async (client) => {
    const { standby } = await client.status();
    return { client, standby };
  });
  const activeAnswers = answers.map((answer) => answer.then((found) => (found.standby ? Promise.reject() : found)));
  try {
    const { client } = await Promise.any(activeAnswers).catch(() => Promise.any(answers));
    return client;
  } catch (error) {
    const { errors } = error as AggregateError;
    throw new ControllerUnavailable(errors.map(messageOf).join("; "));
  }
}
