/** The controller's side of agent.proto. */
import type { ClientDuplexStream } from "@grpc/grpc-js";
import type { AgentClient } from "../../protocol/generated/netec/v1/Agent.js";
import type { Command } from "../../protocol/generated/netec/v1/Command.js";
import type { Event__Output as Event } from "../../protocol/generated/netec/v1/Event.js";
import { detailsOf } from "../../protocol/rpc/client.js";
import { type Deferred, deferred, within } from "../../util/deferred.js";

/** An agent that is alive has cleaned up long before this. */
const GOODBYE_MS = 2000;
const PING_MS = 2000;

type Kind = NonNullable<Event["kind"]>;
type Answer<K extends Kind> = NonNullable<Event[K]>;

/** One session with an agent. Once `failed` has resolved, nothing that is waited for will come. */
export class AgentSession {
  readonly #failed = deferred<string>();
  /** The cause, in words that follow the host's name. */
  readonly failed: Promise<string> = this.#failed.promise;
  /** Whether it failed for lack of an answer, and so with no word of what the agent has done. */
  isLost: boolean = false;
  onProgress: ((bytes: number) => void) | undefined;
  readonly #write: (command: Command) => void;
  readonly #forget: () => void;
  readonly #timeoutMs: number;
  readonly #heard = new Map<Kind, Deferred<unknown>>();
  readonly #latest = new Map<Kind, unknown>();
  readonly #timers = new Set<NodeJS.Timeout>();
  readonly #over = deferred();
  /** Resolves when the session is over, and after `failed` if it has failed. */
  readonly over: Promise<void> = this.#over.promise;
  #isOver = false;

  constructor(write: (command: Command) => void, forget: () => void, timeoutMs: number) {
    this.#write = write;
    this.#forget = forget;
    this.#timeoutMs = timeoutMs;
  }

  tell(command: Command): void {
    if (!this.#isOver) this.#write(command);
  }

  /** The first event of a kind, whenever it comes. */
  hear<K extends Kind>(kind: K): Promise<Answer<K>> {
    return this.#slot(kind).promise as Promise<Answer<K>>;
  }

  /** The latest event of a kind, if one has come already. */
  latest<K extends Kind>(kind: K): Answer<K> | undefined {
    return this.#latest.get(kind) as Answer<K> | undefined;
  }

  /** For an event that comes promptly, or else the agent has failed. */
  expect<K extends Kind>(kind: K, timeoutMs: number = this.#timeoutMs): Promise<Answer<K>> {
    if (this.#isOver) return this.hear(kind);
    const timer = setTimeout(() => this.lose(`nothing came for ${timeoutMs / 1000} s`), timeoutMs);
    this.#timers.add(timer);
    return this.hear(kind).finally(() => clearTimeout(timer));
  }

  ask<K extends Kind>(command: Command, answer: K, timeoutMs?: number): Promise<Answer<K>> {
    this.tell(command);
    return this.expect(answer, timeoutMs);
  }

  /** What is waited for, or else the cause of failure. */
  orCause<T>(answer: Promise<T>): Promise<T | string> {
    return Promise.race([answer, this.failed]);
  }

  /** Resolves when the agent has closed its files and removed anything unfinished, or cannot be waited for. */
  async close(): Promise<void> {
    this.tell({ end: true });
    if (!this.#isOver) await within(GOODBYE_MS, this.#over.promise);
    this.#finish();
  }

  receive(event: Event): void {
    if (event.kind) this.#latest.set(event.kind, event[event.kind]);
    if (event.kind === "progress") this.onProgress?.(event.progress ?? 0);
    else if (event.kind === "error") this.#failed.resolve(event.error ?? "");
    else if (event.kind) this.#slot(event.kind).resolve(event[event.kind]);
    if (event.last) this.#finish();
  }

  lose(cause: string): void {
    this.isLost = true;
    this.#failed.resolve(`its agent does not answer (${cause})`);
    this.tell({ end: true });
    this.#finish();
  }

  #finish(): void {
    this.#isOver = true;
    for (const timer of this.#timers) clearTimeout(timer);
    this.#over.resolve();
    this.#forget();
  }

  #slot(kind: Kind): Deferred<unknown> {
    const slot = this.#heard.get(kind) ?? deferred<unknown>();
    this.#heard.set(kind, slot);
    return slot;
  }
}

interface Line {
  readonly stream: ClientDuplexStream<Command, Event>;
  readonly sessions: Map<number, AgentSession>;
  hasAnswered: boolean;
}

/** The stream to one agent, opened again whenever it has broken and is needed. */
export class AgentLink {
  readonly #client: AgentClient;
  readonly #timeoutMs: number;
  #line: Line | undefined;
  #sessions = 0;

  constructor(client: AgentClient, timeoutMs: number) {
    this.#client = client;
    this.#timeoutMs = timeoutMs;
  }

  converse(): AgentSession {
    this.#line ??= this.#open();
    const line = this.#line;
    const id = ++this.#sessions;
    const forget = (): void => {
      line.sessions.delete(id);
      // Commands would pile up for ever behind a connection that is never made.
      if (!line.hasAnswered && line.sessions.size === 0) this.#drop(line, "");
    };
    const write = (command: Command): unknown => line === this.#line && line.stream.write({ ...command, session: id });
    const session = new AgentSession(write, forget, this.#timeoutMs);
    line.sessions.set(id, session);
    return session;
  }

  /** Each path's length, or why it has none. */
  async stat(paths: string[], timeoutMs?: number): Promise<(number | string)[] | string> {
    const session = this.converse();
    const answer = await session.orCause(session.ask({ stat: { paths } }, "files", timeoutMs));
    return typeof answer === "string" ? answer : answer.files.map(({ error, bytes }) => error || bytes);
  }

  /** The first bytes of a file, or nothing if they cannot be had. */
  async head(path: string, headBytes: number): Promise<Buffer | undefined> {
    const session = this.converse();
    const answer = await session.orCause(session.ask({ stat: { paths: [path], headBytes } }, "files"));
    return typeof answer === "string" ? undefined : answer.files[0]?.head;
  }

  /** Why the agent does not answer, or nothing if it does. */
  async ping(): Promise<string | undefined> {
    const answer = await this.stat([], PING_MS);
    return typeof answer === "string" ? answer : undefined;
  }

  close(): void {
    if (this.#line) this.#drop(this.#line, "the controller is stopping");
    this.#client.close();
  }

  #open(): Line {
    const line: Line = { stream: this.#client.serve(), sessions: new Map(), hasAnswered: false };
    line.stream.on("data", (event: Event) => {
      line.hasAnswered = true;
      line.sessions.get(event.session)?.receive(event);
    });
    line.stream.on("error", (error) => this.#drop(line, detailsOf(error)));
    line.stream.on("end", () => this.#drop(line, "it closed the connection"));
    return line;
  }

  #drop(line: Line, cause: string): void {
    if (line !== this.#line) return;
    this.#line = undefined;
    line.stream.cancel();
    for (const session of [...line.sessions.values()]) session.lose(cause);
  }
}
