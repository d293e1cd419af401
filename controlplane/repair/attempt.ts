import type { Code } from "../../coding/codes.js";
import { Breaker } from "../../util/breaker.js";
import { Teardown } from "../../util/teardown.js";
import type { Location, Piece, RepairContext, Request, Transport, Via } from "./request.js";
import type { RouteJob } from "./routes/route.js";

/** Returns the transport that a request uses on a route. */
export function transportFor(context: RepairContext, request: Request, via: Via): Transport {
  if (request.transport !== "auto") return request.transport;
  return via === "switch" ? "udp" : context.hostTransport;
}

/** One try at rebuilding a piece, on one route. It holds what the steps of that try have to undo afterwards. */
export class Attempt implements RouteJob {
  readonly context: RepairContext;
  readonly request: Request;
  readonly code: Code;
  readonly via: Via;
  readonly transport: Transport;
  readonly piece: Piece;
  /** Frees the senders, slots and links. It is closed as soon as the transfer ends, so that verification holds none. */
  readonly teardown: Teardown = new Teardown();
  /** Ends the receiver's session, which holds the rebuilt bytes until they are committed or thrown away. */
  readonly finalTeardown: Teardown = new Teardown();
  readonly #breaker = new Breaker();
  #isQueued = false;

  constructor(context: RepairContext, request: Request, code: Code, via: Via, piece: Piece) {
    this.context = context;
    this.request = request;
    this.code = code;
    this.via = via;
    this.piece = piece;
    this.transport = transportFor(context, request, via);

    const { signal } = request;
    const abort = (): void => this.fail(signal.reason);
    signal.addEventListener("abort", abort);
    this.teardown.add(() => signal.removeEventListener("abort", abort));
  }

  get lost(): Location {
    return this.request.lost;
  }

  get bytes(): number {
    return this.piece.bytes;
  }

  get signal(): AbortSignal {
    return this.request.signal;
  }

  /** Reports that the attempt has started or stopped waiting in a queue. */
  setQueued(isQueued: boolean): void {
    if (isQueued !== this.#isQueued) this.request.onQueued?.(isQueued);
    this.#isQueued = isQueued;
  }

  /** Fails the attempt from the outside, as when an agent or a switch is lost. */
  fail(reason: unknown): void {
    this.#breaker.trip(reason);
  }

  /** Waits for `work`, but throws as soon as the attempt fails. */
  unlessFailed<T>(work: Promise<T>): Promise<T> {
    return this.#breaker.guard(work);
  }

  async close(): Promise<void> {
    this.setQueued(false);
    await this.teardown.close();
    await this.finalTeardown.close();
  }
}
