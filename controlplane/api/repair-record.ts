import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import { nameOfChoice } from "../../coding/code-names.js";
import { wholeSymbols } from "../../coding/stripe/lengths.js";
import type { Repair } from "../../protocol/generated/netec/v1/Repair.js";
import type { Setback } from "../../protocol/generated/netec/v1/Setback.js";
import { messageOf, NetecError } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import type { LostShard, RepairContext, Request } from "../repair/job.js";
import { Rebuilder } from "../repair/rebuilder.js";
import { survey } from "../repair/survey.js";
import { isFinal, type StateWord, stateName, type ViaWord, viaName } from "./enums.js";

export interface RepairOrder extends LostShard {
  readonly sha256?: string;
  readonly overwrite: boolean;
}

class Cancelled extends NetecError {}

/** One repair, from its acceptance until it is forgotten. */
export class RepairRecord extends EventEmitter<{ change: [] }> {
  readonly id: string = randomUUID();
  /** Its place in the order of acceptance. */
  readonly number: number;
  state: StateWord = "queued";
  via: ViaWord = "auto";
  readonly facts: Repair & { setbacks: Setback[] };
  /** Never rejects. */
  readonly ended: Promise<void>;
  readonly #stop = new AbortController();
  readonly #acceptedAt = performance.now();

  constructor(context: RepairContext, order: RepairOrder, number: number, log: Log) {
    super();
    this.setMaxListeners(0);
    this.number = number;
    const { shard, host, path } = order.lost;
    this.facts = { lost: { shard, host: host.name, path }, owner: order.owner, setbacks: [] };
    this.ended = this.#run(context, order, log.child({ repair: this.id }));
  }

  get isOver(): boolean {
    return isFinal(this.state);
  }

  get message(): Repair {
    const seconds = this.facts.seconds ?? this.#seconds();
    return { ...this.facts, id: this.id, state: stateName(this.state), via: viaName(this.via), seconds };
  }

  cancel(reason: string): Promise<void> {
    this.#stop.abort(new Cancelled(reason));
    return this.ended;
  }

  #seconds(): number {
    return (performance.now() - this.#acceptedAt) / 1000;
  }

  #update(facts: Repair, state: StateWord = this.state): void {
    Object.assign(this.facts, facts);
    this.state = state;
    this.emit("change");
  }

  async #run(context: RepairContext, order: RepairOrder, log: Log): Promise<void> {
    const { facts } = this;
    let queuedSeconds = 0;
    const request: Request = {
      ...order,
      id: this.id,
      urgent: false,
      signal: this.#stop.signal,
      maxRate: order.maxRate ?? context.maxRate,
      onSetback: (reason, shard) => {
        log.warn({ reason, shard }, "setback");
        this.#update({ setbacks: [...facts.setbacks, { reason, shard }] });
      },
      onQueued: (isQueued) => {
        queuedSeconds += isQueued ? -this.#seconds() : this.#seconds();
        this.state = isQueued ? "queued" : "running";
      },
      onStarted: (via, shards) => {
        this.via = via;
        const setupSeconds = facts.setupSeconds ?? this.#seconds() - queuedSeconds;
        log.debug({ via, survivors: shards }, "attempt started");
        this.#update({ survivors: [...shards], bytesDone: 0, setupSeconds });
      },
      onProgress: (bytes) => this.isOver || this.#update({ bytesDone: Math.min(bytes, Number(facts.bytes)) }),
    };
    log.info({ ...facts.lost, code: nameOfChoice(order.codeChoice), owner: order.owner }, "repair accepted");
    try {
      const stripe = await survey(context, request, { hasChecksum: order.sha256 !== undefined });
      const { code, shardBytes: keptBytes } = stripe;
      facts.bytes = keptBytes;
      facts.code = code.name;
      const store = { overwrite: order.overwrite };
      const piece = { offset: 0, bytes: wholeSymbols(code, keptBytes), keptBytes, store };
      const { via, sha256, doubt, kept } = await new Rebuilder(context, request, stripe).rebuild(piece, order.sha256);
      const result = { sha256, doubt, kept, confirmed: !doubt, seconds: this.#seconds() };
      log[doubt ? "warn" : "info"]({ ...result, via, bytes: keptBytes }, "repair done");
      this.#update({ ...result, bytesDone: keptBytes }, "done");
    } catch (error) {
      const state = error instanceof Cancelled ? "cancelled" : "failed";
      const stack = error instanceof NetecError ? undefined : (error as Error).stack;
      log[state === "failed" ? "error" : "info"]({ error: messageOf(error), stack }, `repair ${state}`);
      this.#update({ error: messageOf(error), seconds: this.#seconds() }, state);
    }
  }
}
