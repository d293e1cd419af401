import { randomUUID } from "node:crypto";
import { EventEmitter } from "node:events";
import { nameOfChoice } from "../../coding/code-names.js";
import type { Repair } from "../../protocol/generated/netec/v1/Repair.js";
import type { Setback } from "../../protocol/generated/netec/v1/Setback.js";
import { messageOf, NetecError } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import type { Paths } from "../repair/pacing.js";
import { repairShard } from "../repair/repair.js";
import type { Location, LostShard, RepairContext, Request } from "../repair/request.js";
import { isFinal, type StateWord, stateName, type ViaWord, viaName } from "./enums.js";

export interface RepairParams extends LostShard {
  readonly sha256?: string;
  readonly overwrite: boolean;
  /** Who has asked for the repair, for the logs. */
  readonly caller: string;
}

/** The transfer of a repair's latest attempt. */
export interface StartedTransfer {
  /** In a chain, these are in the chain's order. */
  readonly senders: readonly Location[];
  readonly paths: Paths;
  /** By `performance.now()`. */
  readonly startedAt: number;
}

class Cancelled extends NetecError {}

/** One repair, from its acceptance until it is forgotten. */
export class RepairRecord extends EventEmitter<{ change: [] }> {
  readonly id: string = randomUUID();
  /** Repairs are numbered in the order in which they were accepted. */
  readonly number: number;
  state: StateWord = "queued";
  via: ViaWord = "auto";
  /** It is undefined before an attempt has started, and once the repair has ended. */
  transfer: StartedTransfer | undefined;
  /** What the API reports about the repair, apart from its ID, state and route. */
  readonly facts: Repair & { setbacks: Setback[] };
  /** Resolves when the repair has ended, in whatever state. It never rejects. */
  readonly ended: Promise<void>;
  readonly #stop = new AbortController();
  readonly #acceptedAt = performance.now();

  constructor(context: RepairContext, params: RepairParams, number: number, log: Log) {
    super();
    this.setMaxListeners(0);
    this.number = number;
    const { shard, host, path } = params.lost;
    this.facts = { lost: { shard, host: host.name, path }, owner: params.owner, setbacks: [] };
    this.ended = this.#run(context, params, log.child({ repair: this.id }));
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
    if (this.isOver) this.transfer = undefined;
    this.emit("change");
  }

  async #run(context: RepairContext, params: RepairParams, log: Log): Promise<void> {
    const { facts } = this;
    let queuedSeconds = 0;
    const request: Request = {
      ...params,
      id: this.id,
      auditor: { caller: params.caller, log },
      urgent: false,
      signal: this.#stop.signal,
      maxRate: params.maxRate ?? context.maxRate,
      onWarning: (reason, shard) => {
        log.warn({ reason, shard }, "setback");
        this.#update({ setbacks: [...facts.setbacks, { reason, shard }] });
      },
      onQueued: (isQueued) => {
        queuedSeconds += isQueued ? -this.#seconds() : this.#seconds();
        this.transfer = undefined;
        this.state = isQueued ? "queued" : "running";
      },
      onStarted: (via, senders, paths) => {
        const shards = senders.map(({ shard }) => shard);
        this.transfer = { senders, paths, startedAt: performance.now() };
        this.via = via;
        const setupSeconds = facts.setupSeconds ?? this.#seconds() - queuedSeconds;
        log.debug({ via, survivors: shards }, "attempt started");
        this.#update({ survivors: shards, bytesDone: 0, setupSeconds });
      },
      onProgress: (bytes) => this.isOver || this.#update({ bytesDone: Math.min(bytes, Number(facts.bytes)) }),
    };
    const { owner, caller, overwrite } = params;
    log.info({ ...facts.lost, code: nameOfChoice(params.codeChoice), owner, caller, overwrite }, "repair accepted");
    try {
      const { via, sha256, whyUnconfirmed, oldFilePath } = await repairShard(context, request, {
        sha256: params.sha256,
        overwrite,
        onSurveyed({ code, shardBytes }) {
          facts.bytes = shardBytes;
          facts.code = code.name;
        },
      });
      const result = {
        sha256,
        doubt: whyUnconfirmed,
        kept: oldFilePath,
        confirmed: !whyUnconfirmed,
        seconds: this.#seconds(),
      };
      log[whyUnconfirmed ? "warn" : "info"]({ ...result, via, bytes: facts.bytes }, "repair done");
      this.#update({ ...result, bytesDone: facts.bytes }, "done");
    } catch (error) {
      const state = error instanceof Cancelled ? "cancelled" : "failed";
      const stack = error instanceof NetecError ? undefined : (error as Error).stack;
      log[state === "failed" ? "error" : "info"]({ error: messageOf(error), stack }, `repair ${state}`);
      this.#update({ error: messageOf(error), seconds: this.#seconds() }, state);
    }
  }
}
