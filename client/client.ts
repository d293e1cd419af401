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
import type { Repair__Output as Repair } from "../protocol/generated/netec/v1/Repair.js";
import type { ReportSpeedsRequest } from "../protocol/generated/netec/v1/ReportSpeedsRequest.js";
import type { ScrubRequest } from "../protocol/generated/netec/v1/ScrubRequest.js";
import type { ScrubUpdate__Output as ScrubUpdate } from "../protocol/generated/netec/v1/ScrubUpdate.js";
import type { StartRepairRequest } from "../protocol/generated/netec/v1/StartRepairRequest.js";
import type { Status__Output as Status } from "../protocol/generated/netec/v1/Status.js";
import type { Write__Output as Write } from "../protocol/generated/netec/v1/Write.js";
import { detailsOf, openClient } from "../protocol/rpc/client.js";
import type { Security } from "../protocol/rpc/security.js";
import { ControllerService } from "../protocol/rpc/services.js";
import { InputError, NetecError } from "../util/errors.js";
import { type RepairReport, reportOf } from "./reports.js";

const CALL_MS = 30_000;
const START_MS = 3000;

/** The controller cannot be reached, or is not the one in charge. */
export class ControllerUnavailable extends NetecError {}
export class QueueFull extends NetecError {}

const deadline = (): { deadline: number } => ({ deadline: Date.now() + CALL_MS });

/** The calls of controller.proto, as promises and with netec's errors. */
export class ControllerClient {
  readonly address: string;
  readonly #stub: Stub;
  readonly #unanswered = new Set<ClientUnaryCall>();

  /** The first of these controllers that is in charge, or else the first that answers. */
  static async find(addresses: readonly ServerAddress[], security: Security): Promise<ControllerClient> {
    const clients = addresses.map((address) => new ControllerClient(address, security));
    await Promise.race(clients.map((client) => client.#started()));
    let chosen = clients.length === 1 ? clients[0] : undefined;
    if (!chosen) {
      const answers = clients.map((client) => client.status().then(({ standby }) => ({ client, standby })));
      const inCharge = answers.map((answer) => answer.then((found) => (found.standby ? Promise.reject() : found)));
      const found = await Promise.any(inCharge)
        .catch(() => Promise.any(answers))
        .catch(
          ({ errors }: AggregateError) => new ControllerUnavailable(errors.map(({ message }) => message).join("; ")),
        );
      chosen = found instanceof Error ? undefined : found.client;
      for (const client of clients) if (client !== chosen) client.close();
      if (!chosen) throw found;
    }
    return chosen;
  }

  constructor(address: ServerAddress, security: Security) {
    this.address = formatAddress(address);
    this.#stub = openClient(ControllerService, address, security);
  }

  async start(request: StartRepairRequest): Promise<RepairReport> {
    return reportOf(await this.#call<Repair>((reply) => this.#stub.startRepair(request, deadline(), reply)));
  }

  /** Follows a repair to its end, and returns that. */
  async watch(id: string, onChange?: (report: RepairReport) => void): Promise<RepairReport> {
    let last: RepairReport | undefined;
    for await (const repair of this.#stream<Repair>(this.#stub.watchRepair({ id }))) {
      last = reportOf(repair);
      onChange?.(last);
    }
    return last as RepairReport;
  }

  async cancel(id: string): Promise<RepairReport> {
    return reportOf(await this.#call<Repair>((reply) => this.#stub.cancelRepair({ id }, deadline(), reply)));
  }

  async list(unfinishedOnly: boolean): Promise<RepairReport[]> {
    const reports: RepairReport[] = [];
    for (let pageToken = ""; ; ) {
      const page = await this.#call<Page>((reply) =>
        this.#stub.listRepairs({ unfinishedOnly, pageToken }, deadline(), reply),
      );
      reports.push(...page.repairs.map(reportOf));
      pageToken = page.nextPageToken;
      if (!pageToken) return reports;
    }
  }

  read(request: ReadRangeRequest, signal?: AbortSignal): AsyncGenerator<Chunk> {
    return this.#stream<Chunk>(this.#stub.readRange(request), signal);
  }

  scrub(request: ScrubRequest, signal?: AbortSignal): AsyncGenerator<ScrubUpdate> {
    return this.#stream<ScrubUpdate>(this.#stub.scrub(request), signal);
  }

  proxy(request: OpenProxyRequest, signal?: AbortSignal): AsyncGenerator<ProxyMessage> {
    return this.#stream<ProxyMessage>(this.#stub.openProxy(request), signal);
  }

  write(request: OpenWriteRequest, signal?: AbortSignal): AsyncGenerator<Write> {
    return this.#stream<Write>(this.#stub.openWrite(request), signal);
  }

  place(request: PlaceBlockRequest): Promise<Placement> {
    return this.#call<Placement>((reply) => this.#stub.placeBlock(request, deadline(), reply));
  }

  async reportSpeeds(request: ReportSpeedsRequest): Promise<void> {
    await this.#call<object>((reply) => this.#stub.reportSpeeds(request, deadline(), reply));
  }

  block(request: OpenBlockRequest, signal?: AbortSignal): AsyncGenerator<BlockSource> {
    return this.#stream<BlockSource>(this.#stub.openBlock(request), signal);
  }

  addMirror(request: AddMirrorRequest): Promise<Mirror> {
    return this.#call<Mirror>((reply) => this.#stub.addMirror(request, deadline(), reply));
  }

  removeMirror(id: string, closed: boolean): Promise<Mirror> {
    return this.#call<Mirror>((reply) => this.#stub.removeMirror({ id, closed }, deadline(), reply));
  }

  async hosts(): Promise<Hosts["hosts"]> {
    return (await this.#call<Hosts>((reply) => this.#stub.listHosts({}, deadline(), reply))).hosts;
  }

  status(): Promise<Status> {
    return this.#call<Status>((reply) => this.#stub.getStatus({}, deadline(), reply));
  }

  close(): void {
    // These would keep the process alive until their deadline.
    for (const call of this.#unanswered) call.cancel();
    this.#stub.close();
  }

  /** Gives a controller that is only starting a moment to listen. */
  #started(): Promise<unknown> {
    return new Promise((resolve) => this.#stub.waitForReady(Date.now() + START_MS, resolve));
  }

  #call<Response>(start: (reply: requestCallback<Response>) => ClientUnaryCall): Promise<Response> {
    return new Promise((resolve, reject) => {
      const call = start((error, response) => {
        this.#unanswered.delete(call);
        if (error) reject(this.#translate(error));
        else resolve(response as Response);
      });
      this.#unanswered.add(call);
    });
  }

  async *#stream<Message>(stream: ClientReadableStream<Message>, signal?: AbortSignal): AsyncGenerator<Message> {
    const cancel = (): void => stream.cancel();
    signal?.addEventListener("abort", cancel);
    try {
      yield* stream.on("error", () => {});
    } catch (error) {
      signal?.throwIfAborted();
      throw this.#translate(error as ServiceError);
    } finally {
      signal?.removeEventListener("abort", cancel);
      cancel();
    }
  }

  #translate(error: ServiceError): NetecError {
    const details = detailsOf(error);
    if (error.code === status.INVALID_ARGUMENT) return new InputError(details);
    if (error.code === status.RESOURCE_EXHAUSTED && details.startsWith("the queue")) return new QueueFull(details);
    const isAnswer = [status.ABORTED, status.ALREADY_EXISTS, status.NOT_FOUND, status.FAILED_PRECONDITION].includes(
      error.code,
    );
    return isAnswer
      ? new NetecError(details)
      : new ControllerUnavailable(`the controller at ${this.address} is not available: ${details}`);
  }
}
