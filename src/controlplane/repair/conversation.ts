import { type ClientDuplexStream, type ServiceError, status } from "@grpc/grpc-js";
import { type Deferred, deferred } from "../../core/deferred.js";
import { detailsOf } from "../../core/rpc-client.js";

/** An agent that is alive has cleaned up long before this. */
const GOODBYE_MS = 2000;

/** A failed call to an agent, in words that follow the host's name. */
export function agentTrouble(error: unknown): string {
  const { code } = error as Partial<ServiceError>;
  const isAnswer = code === status.FAILED_PRECONDITION || code === status.INVALID_ARGUMENT;
  return isAnswer ? detailsOf(error) : `its agent does not answer (${detailsOf(error)})`;
}

/** One agent's part in a transfer, as the controller sees it. */
export class Conversation<Command, Event extends { event?: string }> {
  readonly #stream: ClientDuplexStream<Command, Event>;
  readonly #patienceMs: number;
  readonly #onFailure: (cause: string) => void;
  readonly #heard = new Map<string, Deferred<unknown>>();
  readonly #over = deferred();
  readonly #timers = new Set<NodeJS.Timeout>();
  #isClosing = false;

  /** After `onFailure`, nothing that is waited for will come. */
  constructor(stream: ClientDuplexStream<Command, Event>, patienceMs: number, onFailure: (cause: string) => void) {
    this.#stream = stream;
    this.#patienceMs = patienceMs;
    this.#onFailure = onFailure;
    stream.on("data", (event: Event) => this.#slot(event.event ?? "").resolve(event[event.event as keyof Event]));
    stream.on("error", (error) => this.#fail(agentTrouble(error))).on("status", () => this.#over.resolve());
  }

  tell(command: Command): void {
    if (!this.#isClosing) this.#stream.write(command);
  }

  /** The first event of a kind, whenever it comes. */
  hear<Kind extends keyof Event & string>(kind: Kind): Promise<NonNullable<Event[Kind]>> {
    return this.#slot(kind).promise as Promise<NonNullable<Event[Kind]>>;
  }

  /** For an event that comes promptly, or else the agent has failed. */
  expect<Kind extends keyof Event & string>(kind: Kind): Promise<NonNullable<Event[Kind]>> {
    const late = (): void => this.#fail(`its agent did not answer within ${this.#patienceMs / 1000} s`);
    const timer = setTimeout(late, this.#patienceMs);
    this.#timers.add(timer);
    return this.hear(kind).finally(() => clearTimeout(timer));
  }

  ask<Kind extends keyof Event & string>(command: Command, answer: Kind): Promise<NonNullable<Event[Kind]>> {
    this.tell(command);
    return this.expect(answer);
  }

  /** Resolves when the agent has closed its files and removed anything unfinished, or cannot be waited for. */
  async close(): Promise<void> {
    for (const timer of this.#timers) clearTimeout(timer);
    if (!this.#isClosing) this.#stream.end();
    this.#isClosing = true;
    const timer = setTimeout(() => this.#stream.cancel(), GOODBYE_MS);
    await this.#over.promise;
    clearTimeout(timer);
  }

  #slot(kind: string): Deferred<unknown> {
    const slot = this.#heard.get(kind) ?? deferred<unknown>();
    this.#heard.set(kind, slot);
    return slot;
  }

  #fail(cause: string): void {
    if (!this.#isClosing) this.#onFailure(cause);
  }
}
