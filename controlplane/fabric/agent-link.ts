/** The controller's side of agent.proto. */
import type { ClientDuplexStream } from "@grpc/grpc-js";
import type { AgentClient } from "../../protocol/generated/netec/v1/Agent.js";
import type { Command } from "../../protocol/generated/netec/v1/Command.js";
import type { Event__Output as Event } from "../../protocol/generated/netec/v1/Event.js";
import { detailsOf } from "../../protocol/rpc/client.js";
import { type Deferred, deferred, within } from "../../util/deferred.js";
import type { FileAudit } from "./file-audit.js";

/** An agent that is alive closes a session in far less time than this. */
const CLOSE_TIMEOUT_MS = 2000;
const PING_TIMEOUT_MS = 2000;

type Kind = NonNullable<Event["kind"]>;
type Answer<K extends Kind> = NonNullable<Event[K]>;

/** One session with an agent. Once `failed` has resolved, nothing that is waited for will come. */
export class AgentSession {
  readonly #failed = deferred<string>();
  /** Resolves with the cause of a failure. The words are meant to follow the host's name in a message. */
  readonly failed: Promise<string> = this.#failed.promise;
  /** True if the session failed because the agent stopped answering. It is then unknown what the agent has done. */
  isLost: boolean = false;
  onProgress: ((bytes: number) => void) | undefined;
  onDatagrams: ((datagrams: readonly Buffer[]) => void) | undefined;
  audit: FileAudit | undefined;
  readonly #write: (command: Command) => void;
  readonly #forget: () => void;
  readonly #timeoutMs: number;
  readonly #firstEvents = new Map<Kind, Deferred<unknown>>();
  readonly #latest = new Map<Kind, unknown>();
  readonly #timers = new Set<NodeJS.Timeout>();
  readonly #over = deferred();
  /** Resolves when the session is over, and after `failed` if it has failed. */
  readonly ended: Promise<void> = this.#over.promise;
  #isOver = false;

  constructor(write: (command: Command) => void, forget: () => void, timeoutMs: number) {
    this.#write = write;
    this.#forget = forget;
    this.#timeoutMs = timeoutMs;
  }

  /** Sends a command, and waits for nothing. */
  send(command: Command): void {
    if (!this.#isOver) this.#write(command);
  }

  /** Waits for the first event of a kind, for as long as it takes. */
  waitFor<K extends Kind>(kind: K): Promise<Answer<K>> {
    return this.#firstEvent(kind).promise as Promise<Answer<K>>;
  }

  /** Returns the latest event of a kind, if one has come already. */
  latest<K extends Kind>(kind: K): Answer<K> | undefined {
    return this.#latest.get(kind) as Answer<K> | undefined;
  }

  /** Waits for the first event of a kind, and fails the session if it does not come in time. */
  expect<K extends Kind>(kind: K, timeoutMs: number = this.#timeoutMs): Promise<Answer<K>> {
    if (this.#isOver) return this.waitFor(kind);
    const timer = setTimeout(() => this.lose(`nothing came for ${timeoutMs / 1000} s`), timeoutMs);
    this.#timers.add(timer);
    return this.waitFor(kind).finally(() => clearTimeout(timer));
  }

  /** Sends a command, and waits in the same way for its answer. */
  ask<K extends Kind>(command: Command, answer: K, timeoutMs?: number): Promise<Answer<K>> {
    this.send(command);
    return this.expect(answer, timeoutMs);
  }

  /** Resolves with the answer, or with the cause of failure if the session fails first. */
  orFailure<T>(answer: Promise<T>): Promise<T | string> {
    return Promise.race([answer, this.failed]);
  }

  /** Resolves when the agent has closed its files and removed anything unfinished, or cannot be waited for. */
  async close(): Promise<void> {
    this.send({ end: true });
    if (!this.#isOver) await within(CLOSE_TIMEOUT_MS, this.#over.promise);
    this.#finish();
  }

  receive(event: Event): void {
    this.audit?.observe(event);
    if (event.kind) this.#latest.set(event.kind, event[event.kind]);
    if (event.kind === "progress") this.onProgress?.(event.progress ?? 0);
    else if (event.kind === "datagrams") this.onDatagrams?.(event.datagrams?.datagrams ?? []);
    else if (event.kind === "error") this.#failed.resolve(event.error ?? "");
    else if (event.kind) this.#firstEvent(event.kind).resolve(event[event.kind]);
    if (event.last) this.#finish();
  }

  /** Fails the session because the agent does not answer. */
  lose(cause: string): void {
    this.isLost = true;
    this.#failed.resolve(`its agent does not answer (${cause})`);
    this.send({ end: true });
    this.#finish();
  }

  #finish(): void {
    this.#isOver = true;
    for (const timer of this.#timers) clearTimeout(timer);
    this.#over.resolve();
    this.#forget();
  }

  #firstEvent(kind: Kind): Deferred<unknown> {
    const event = this.#firstEvents.get(kind) ?? deferred<unknown>();
    this.#firstEvents.set(kind, event);
    return event;
  }
}

interface Connection {
  readonly stream: ClientDuplexStream<Command, Event>;
  readonly sessions: Map<number, AgentSession>;
  hasAnswered: boolean;
}

/** The stream to one agent, opened again whenever it has broken and is needed. */
export class AgentLink {
  readonly #client: AgentClient;
  readonly #timeoutMs: number;
  #connection: Connection | undefined;
  #sessions = 0;

  constructor(client: AgentClient, timeoutMs: number) {
    this.#client = client;
    this.#timeoutMs = timeoutMs;
  }

  /** A session that stores a file needs an `audit`. */
  openSession(audit?: FileAudit): AgentSession {
    this.#connection ??= this.#open();
    const connection = this.#connection;
    const id = ++this.#sessions;
    const forget = (): void => {
      connection.sessions.delete(id);
      // Commands would pile up for ever behind a connection that is never made.
      if (!connection.hasAnswered && connection.sessions.size === 0) this.#drop(connection, "");
    };
    let origin = audit?.origin;
    const write = (command: Command): void => {
      if (connection === this.#connection) connection.stream.write({ ...command, origin, session: id });
      origin = undefined;
    };
    const session = new AgentSession(write, forget, this.#timeoutMs);
    session.audit = audit;
    connection.sessions.set(id, session);
    return session;
  }

  /** Returns each file's length, or why it has none. If the agent fails, it returns only the cause. */
  async stat(paths: string[], timeoutMs?: number): Promise<(number | string)[] | string> {
    const session = this.openSession();
    const answer = await session.orFailure(session.ask({ stat: { paths } }, "files", timeoutMs));
    return typeof answer === "string" ? answer : answer.files.map(({ error, bytes }) => error || bytes);
  }

  /** Returns the first bytes of a file, or undefined if they cannot be read. */
  async head(path: string, headBytes: number): Promise<Buffer | undefined> {
    const session = this.openSession();
    const answer = await session.orFailure(session.ask({ stat: { paths: [path], headBytes } }, "files"));
    return typeof answer === "string" ? undefined : answer.files[0]?.head;
  }

  /** Returns why the agent does not answer, or undefined if it does. */
  async ping(): Promise<string | undefined> {
    const answer = await this.stat([], PING_TIMEOUT_MS);
    return typeof answer === "string" ? answer : undefined;
  }

  close(): void {
    if (this.#connection) this.#drop(this.#connection, "the controller is stopping");
    this.#client.close();
  }

  #open(): Connection {
    const connection: Connection = { stream: this.#client.serve(), sessions: new Map(), hasAnswered: false };
    connection.stream.on("data", (event: Event) => {
      connection.hasAnswered = true;
      connection.sessions.get(event.session)?.receive(event);
    });
    connection.stream.on("error", (error) => this.#drop(connection, detailsOf(error)));
    connection.stream.on("end", () => this.#drop(connection, "it closed the connection"));
    return connection;
  }

  #drop(connection: Connection, cause: string): void {
    if (connection !== this.#connection) return;
    this.#connection = undefined;
    connection.stream.cancel();
    for (const session of [...connection.sessions.values()]) session.lose(cause);
  }
}
