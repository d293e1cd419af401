import type { ListRepairsRequest__Output as ListRequest } from "../../protocol/generated/netec/v1/ListRepairsRequest.js";
import type { ListRepairsResponse } from "../../protocol/generated/netec/v1/ListRepairsResponse.js";
import { RpcStatusError } from "../../protocol/rpc/server.js";
import { InputError, quote } from "../../util/errors.js";
import type { Log } from "../../util/log.js";
import type { RepairContext } from "../repair/request.js";
import type { StateWord } from "./enums.js";
import { Quota } from "./quota.js";
import { type RepairParams, RepairRecord } from "./repair-record.js";
import { formatLocation } from "./requests.js";

/** The controller remembers this many finished repairs. */
const HISTORY = 4096;
const PAGE_SIZE = 200;

/** Every repair that the controller knows. They live in its memory only: the shards on disk are the lasting record. */
export class Repairs {
  readonly #context: RepairContext;
  readonly #log: Log;
  readonly #quota: Quota;
  readonly #onEnd: (record: RepairRecord) => void;
  readonly #records = new Map<string, RepairRecord>();
  readonly #unfinished = new Map<string, RepairRecord>();
  readonly #finished = new Set<string>();
  #accepted = 0;

  constructor(context: RepairContext, limit: number, log: Log, onEnd: (record: RepairRecord) => void) {
    this.#context = context;
    this.#log = log;
    this.#quota = new Quota(limit, "repairs");
    this.#onEnd = onEnd;
  }

  start(params: RepairParams): RepairRecord {
    const location = formatLocation(params.lost);
    const other = this.#unfinished.get(location);
    if (other) throw new RpcStatusError("ALREADY_EXISTS", `repair ${other.id} is already writing ${location}`);
    const releaseQuota = this.#quota.take(params.owner);
    const record = new RepairRecord(this.#context, params, ++this.#accepted, this.#log);
    this.#records.set(record.id, record);
    this.#unfinished.set(location, record);
    record.ended.then(() => {
      releaseQuota();
      this.#unfinished.delete(location);
      this.#remember(record.id);
      this.#onEnd(record);
    });
    return record;
  }

  get(id: string): RepairRecord {
    const record = this.#records.get(id);
    if (record) return record;
    throw new RpcStatusError("NOT_FOUND", `this controller knows no repair ${quote(id)}`);
  }

  /** The repairs that are queued or running, oldest first. */
  get unfinished(): RepairRecord[] {
    return [...this.#unfinished.values()];
  }

  count(state: StateWord): number {
    return this.unfinished.filter((record) => record.state === state).length;
  }

  list({ unfinishedOnly, pageToken }: ListRequest): ListRepairsResponse {
    if (!/^\d{0,15}$/.test(pageToken)) throw new InputError(`${quote(pageToken)} is not a page token`);
    const records = [...(unfinishedOnly ? this.#unfinished : this.#records).values()].filter(
      ({ number }) => number > Number(pageToken),
    );
    return {
      repairs: records.slice(0, PAGE_SIZE).map(({ message }) => message),
      nextPageToken: records.length > PAGE_SIZE ? String(records[PAGE_SIZE - 1]?.number) : "",
    };
  }

  async cancelAll(reason: string): Promise<void> {
    // The newest are cancelled first. Otherwise the end of an older repair would let a newer one leave the queue and start.
    await Promise.all(this.unfinished.reverse().map((record) => record.cancel(reason)));
  }

  #remember(id: string): void {
    this.#finished.add(id);
    for (const oldest of this.#finished) {
      if (this.#finished.size <= HISTORY) break;
      this.#finished.delete(oldest);
      this.#records.delete(oldest);
    }
  }
}
