/** The NetEC Manager: the API of controller.proto, served over a fabric. */
import { once } from "node:events";
import type { ServerWritableStream } from "@grpc/grpc-js";
import type { ServerAddress } from "../../protocol/addresses.js";
import type { ControllerHandlers } from "../../protocol/generated/netec/v1/Controller.js";
import type { Repair } from "../../protocol/generated/netec/v1/Repair.js";
import { type DaemonOptions, listen } from "../../protocol/rpc/daemon.js";
import { Refusal, streaming, unary } from "../../protocol/rpc/server.js";
import { ControllerService } from "../../protocol/rpc/services.js";
import { quote } from "../../util/errors.js";
import { bringUp } from "../../util/teardown.js";
import { Mirrors } from "../replication/mirror/mirrors.js";
import { MAX_BLOCK_READS, serveBlock } from "./block-reads.js";
import { Calls } from "./calls.js";
import { FabricContext, type FabricContextOptions } from "./fabric-context.js";
import { ControllerMetrics } from "./metrics.js";
import { Placements } from "./placements.js";
import { MAX_PROXIES, serveProxy } from "./proxies.js";
import { Reads } from "./reads.js";
import type { RepairRecord } from "./repair-record.js";
import { Repairs } from "./repairs.js";
import { checkCount, checkDoubt, checkLostShard, checkOwner, checkSha256 } from "./requests.js";
import { checkScrub, MAX_SCRUBS, outcomeOf, serveScrub } from "./scrubs.js";
import { hostStatuses, switchStatuses } from "./status.js";
import { checkMirror, checkWrite, mirrorMessage } from "./write-requests.js";
import { Writes } from "./writes.js";

const DEFAULT_QUEUE = 4096;
const STOPPING = "the controller is stopping";

export interface ControllerOptions extends DaemonOptions, FabricContextOptions {
  /** The most unfinished repairs. */
  readonly queue?: number;
}

export interface Controller {
  readonly address: ServerAddress;
  /** Resolves once each switch has been tried. Repairs are accepted before that, and wait. */
  readonly ready: Promise<unknown>;
  /** Cancels unfinished repairs, and removes their tasks. The switches go on forwarding, and writes go on as plain chains. */
  close(): Promise<void>;
}

async function send<Message>(
  call: ServerWritableStream<unknown, Message>,
  message: Message,
  signal: AbortSignal,
): Promise<void> {
  if (!call.write(message)) await once(call, "drain", { signal });
}

/** A caller that reads slowly misses states in between, and never the last. */
async function watch(
  record: RepairRecord,
  call: ServerWritableStream<unknown, Repair>,
  gone: AbortSignal,
): Promise<void> {
  for (;;) {
    const { isOver, message } = record;
    if (isOver) return send(call, message, gone);
    await Promise.all([once(record, "change", { signal: gone }), send(call, message, gone)]);
  }
}

export function startController(options: ControllerOptions): Promise<Controller> {
  return bringUp(async (teardown) => {
    const { fabric, log, queue = DEFAULT_QUEUE } = options;
    const context = new FabricContext(options, teardown);
    const metrics = new ControllerMetrics(context, (state) => repairs.count(state));
    const repairs: Repairs = new Repairs(context, queue, log, (record) => metrics.countRepair(record));
    const reads = new Reads(context, log, (state, bytes) => metrics.countRead(state, bytes));
    const proxies = new Calls(MAX_PROXIES, "proxies");
    const scrubs = new Calls(MAX_SCRUBS, "scrubs");
    const mirrors = new Mirrors(context, log);
    const writes = new Writes(context, mirrors, log, (state, isMirrored) => metrics.countWrite(state, isMirrored));
    const placements = new Placements(context, fabric);
    const blockReads = new Calls(MAX_BLOCK_READS, "reads of blocks");
    let isStopping = false;
    const checkInCharge = (): void => {
      if (isStopping) throw new Refusal("UNAVAILABLE", STOPPING);
      if (context.isStandby)
        throw new Refusal("UNAVAILABLE", "this controller stands by, and another has the switches");
    };

    const handlers: ControllerHandlers = {
      StartRepair: unary(({ shard, sha256, overwrite, doubt }) => {
        checkInCharge();
        const order = { ...checkLostShard(fabric, shard, true), overwrite, doubt: checkDoubt(doubt) };
        return repairs.start({ ...order, sha256: sha256 ? checkSha256(sha256) : undefined }).message;
      }),
      WatchRepair: streaming(async (call, gone) => watch(repairs.get(call.request.id), call, gone)),
      CancelRepair: unary(async ({ id }) => {
        const record = repairs.get(id);
        await record.cancel("the repair was cancelled on request");
        return record.message;
      }),
      ListRepairs: unary((request) => repairs.list(request)),
      ReadRange: streaming(async (call, gone) => {
        checkInCharge();
        const { shard, offset, bytes } = call.request;
        const order = { ...checkLostShard(fabric, shard, false), offset: checkCount(offset, "the offset"), bytes };
        await reads.read(order, gone, (chunk, signal) => send(call, chunk, signal));
      }),
      Scrub: streaming(async (call, gone) => {
        checkInCharge();
        const order = checkScrub(fabric, call.request);
        await scrubs.run(checkOwner(call.request.owner), gone, async (signal) => {
          metrics.countScrub(outcomeOf(await serveScrub(context, order, log, signal, (update) => call.write(update))));
        });
      }),
      GetStatus: unary(async () => {
        const hosts = await hostStatuses(context);
        return {
          hosts,
          switches: await switchStatuses(context),
          standby: context.isStandby,
          reads: reads.calls.count,
          repairsQueued: repairs.count("queued"),
          repairsRunning: repairs.count("running"),
          writes: writes.count,
          mirrors: mirrors.list().map(mirrorMessage),
        };
      }),
      OpenProxy: streaming(async (call, gone) => {
        checkInCharge();
        const { request } = call;
        await proxies.run(checkOwner(request.owner), gone, (signal) =>
          serveProxy(context, fabric, request, signal, (proxy) => call.write(proxy)),
        );
      }),
      OpenWrite: streaming(async (call) => {
        checkInCharge();
        await writes.run(checkWrite(fabric, call.request), (write) => call.write(write));
      }),
      PlaceBlock: unary((request) => {
        checkInCharge();
        return placements.place(request);
      }),
      ReportSpeeds: unary((request) => placements.report(request)),
      OpenBlock: streaming(async (call, gone) => {
        checkInCharge();
        await blockReads.run("", gone, (signal) =>
          serveBlock(context, fabric, call.request, signal, (source) => call.write(source)),
        );
      }),
      AddMirror: unary(async (request) => {
        checkInCharge();
        return mirrorMessage(await mirrors.add(...checkMirror(fabric, request)));
      }),
      RemoveMirror: unary(async ({ id, closed }) => {
        const mirror = mirrors.find(id);
        if (!mirror) throw new Refusal("NOT_FOUND", `there is no mirror ${quote(id)}`);
        await mirror.remove(closed);
        return mirrorMessage(mirror);
      }),
      ListHosts: unary(() => ({ hosts: [...fabric.hosts.values()].map(({ name, ip }) => ({ name, ip })) })),
    };
    // A controller that cannot listen must not have disturbed the switches.
    const address = await listen(options, { service: ControllerService.service, handlers }, metrics.registry, teardown);
    teardown.add(() => {
      isStopping = true;
      return Promise.all([
        ...[repairs, reads.calls, scrubs, proxies, blockReads].map((jobs) => jobs.cancelAll(STOPPING)),
        mirrors.close(),
      ]);
    });
    return { address, ready: context.connect(), close: () => teardown.close() };
  });
}
