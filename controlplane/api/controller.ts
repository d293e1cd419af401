/**
 * The controller daemon (the NetEC Manager). It serves the API of controller.proto for one fabric.
 */
import { once } from "node:events";
import type { ServerWritableStream } from "@grpc/grpc-js";
import type { ServerAddress } from "../../protocol/addresses.js";
import type { ControllerHandlers } from "../../protocol/generated/netec/v1/Controller.js";
import type { Repair } from "../../protocol/generated/netec/v1/Repair.js";
import { callerOf } from "../../protocol/rpc/access.js";
import { type DaemonOptions, listen } from "../../protocol/rpc/daemon.js";
import { longLivedSecurity } from "../../protocol/rpc/own-certificate.js";
import { controllerRights } from "../../protocol/rpc/rights.js";
import { RpcStatusError, streaming, unary } from "../../protocol/rpc/server.js";
import { ControllerService } from "../../protocol/rpc/services.js";
import { quote } from "../../util/errors.js";
import { bringUp } from "../../util/teardown.js";
import { Mirrors } from "../replication/mirror/mirrors.js";
import { LiveView } from "../view/live-view.js";
import { viewPages } from "../view/pages.js";
import { MAX_BLOCK_READS, serveBlock } from "./block-reads.js";
import { CallJobs } from "./call-jobs.js";
import { serveDiagnosis } from "./diagnoses.js";
import { FabricContext, type FabricContextOptions } from "./fabric-context.js";
import { reconstructBlocks } from "./hdfs-reconstruction.js";
import { checkReconstruction, findAgentHost } from "./hdfs-requests.js";
import { ControllerMetrics } from "./metrics.js";
import { Placements } from "./placements.js";
import { MAX_PROXIES, serveProxy } from "./proxies.js";
import { Reads } from "./reads.js";
import type { RepairRecord } from "./repair-record.js";
import { Repairs } from "./repairs.js";
import { checkCount, checkLostShard, checkOwner, checkSha256, checkWhyUnconfirmed } from "./requests.js";
import { checkScrub, MAX_SCRUBS, outcomeOf, serveScrub } from "./scrubs.js";
import { hostStatuses, switchStatuses } from "./status.js";
import { checkMirror, checkWrite, mirrorMessage } from "./write-requests.js";
import { Writes } from "./writes.js";

const DEFAULT_QUEUE_SIZE = 4096;
const STOPPING = "the controller is stopping";

export interface ControllerOptions extends DaemonOptions, FabricContextOptions {
  /** The maximum number of unfinished repairs. */
  readonly queue?: number;
  /** For `netec up`: the host that its gateway's clients act as. `ListHostsResponse` explains it. */
  readonly gatewayHost?: string;
}

/** A running controller. */
export interface Controller {
  readonly address: ServerAddress;
  /** Where the metrics and the live view are served, if they are. */
  readonly metricsAddress?: ServerAddress;
  /** Resolves once a connection to each switch has been tried. Repairs are accepted before that, and wait for it. */
  readonly ready: Promise<unknown>;
  /** @internal Forgets on which paths mirrors were withdrawn. */
  forgetAvoidedPaths(): void;
  /**
   * Cancels unfinished repairs, and removes their tasks. The switches keep forwarding, and running writes continue as
   * unmirrored chains.
   */
  close(): Promise<void>;
}

/** Writes a message to a stream, and waits if the caller is not keeping up. */
async function send<Message>(
  call: ServerWritableStream<unknown, Message>,
  message: Message,
  signal: AbortSignal,
): Promise<void> {
  if (!call.write(message)) await once(call, "drain", { signal });
}

/** Streams a repair's states until it ends. A caller that reads slowly may miss some, but never the final one. */
async function watchRepair(
  record: RepairRecord,
  call: ServerWritableStream<unknown, Repair>,
  callEnded: AbortSignal,
): Promise<void> {
  for (;;) {
    const { isOver, message } = record;
    if (isOver) return send(call, message, callEnded);
    await Promise.all([once(record, "change", { signal: callEnded }), send(call, message, callEnded)]);
  }
}

/** Starts a controller. It resolves as soon as the API is listening, and connects to the switches in the background. */
export function startController(options: ControllerOptions): Promise<Controller> {
  return bringUp(async (teardown) => {
    const { fabric, log, queue = DEFAULT_QUEUE_SIZE } = options;
    const security = longLivedSecurity(options.security, "controller", log, teardown);
    const context = new FabricContext({ ...options, security }, teardown);
    const metrics = new ControllerMetrics(context, (state) => repairs.count(state));
    const repairs: Repairs = new Repairs(context, queue, log, (record) => {
      metrics.countRepair(record);
      view.history.addRepair(record);
    });
    const reads = new Reads(context, log, (state, bytes) => metrics.countRead(state, bytes));
    const proxies = new CallJobs(MAX_PROXIES, "proxies");
    const scrubs = new CallJobs(MAX_SCRUBS, "scrubs");
    const mirrors = new Mirrors(context, log, (fallback) => metrics.countMirrorFallback(fallback));
    const writes = new Writes(context, mirrors, log, (state, isMirrored) => metrics.countWrite(state, isMirrored));
    const view: LiveView = new LiveView(fabric, context, repairs, writes);
    writes.onFailure = (request, error) => view.history.addFailedWrite(request, error);
    const placements = new Placements(context, fabric);
    const blockReads = new CallJobs(MAX_BLOCK_READS, "reads of blocks");
    let isStopping = false;
    const checkIsPrimary = (): void => {
      if (isStopping) throw new RpcStatusError("UNAVAILABLE", STOPPING);
      if (context.isStandby)
        throw new RpcStatusError("UNAVAILABLE", "this controller stands by, and another has the switches");
    };

    const handlers: ControllerHandlers = {
      StartRepair: unary(({ shard, sha256, overwrite, doubt }, call) => {
        checkIsPrimary();
        const record = repairs.start({
          ...checkLostShard(fabric, shard, true),
          overwrite,
          caller: callerOf(call),
          whyUnconfirmed: checkWhyUnconfirmed(doubt),
          sha256: sha256 ? checkSha256(sha256) : undefined,
        });
        return record.message;
      }),
      WatchRepair: streaming(async (call, callEnded) => watchRepair(repairs.get(call.request.id), call, callEnded)),
      CancelRepair: unary(async ({ id }) => {
        const record = repairs.get(id);
        await record.cancel("the repair was cancelled on request");
        return record.message;
      }),
      ListRepairs: unary((request) => repairs.list(request)),
      ReadRange: streaming(async (call, callEnded) => {
        checkIsPrimary();
        const { shard, offset, bytes } = call.request;
        const request = { ...checkLostShard(fabric, shard, false), offset: checkCount(offset, "the offset"), bytes };
        await reads.read(request, callEnded, (chunk, signal) => send(call, chunk, signal));
      }),
      Scrub: streaming(async (call, callEnded) => {
        checkIsPrimary();
        const request = checkScrub(fabric, call.request);
        await scrubs.run(checkOwner(call.request.owner), callEnded, async (signal) => {
          const result = await serveScrub(context, request, log, signal, (update) => call.write(update));
          metrics.countScrub(outcomeOf(result));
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
      Diagnose: unary((request) => serveDiagnosis(context.diagnoser, fabric, request)),
      OpenProxy: streaming(async (call, callEnded) => {
        checkIsPrimary();
        const { request } = call;
        await proxies.run(checkOwner(request.owner), callEnded, (signal) =>
          serveProxy(context, fabric, request, signal, (proxy) => call.write(proxy)),
        );
      }),
      OpenWrite: streaming(async (call) => {
        checkIsPrimary();
        await writes.run(checkWrite(fabric, call.request), callerOf(call), (write) => call.write(write));
      }),
      PlaceBlock: unary((request) => {
        checkIsPrimary();
        return placements.place(request);
      }),
      ReportSpeeds: unary((request) => placements.report(request)),
      OpenBlock: streaming(async (call, callEnded) => {
        checkIsPrimary();
        await blockReads.run("", callEnded, (signal) =>
          serveBlock(context, fabric, call.request, signal, (source) => call.write(source)),
        );
      }),
      AddMirror: unary(async (request) => {
        checkIsPrimary();
        return mirrorMessage(await mirrors.add(...checkMirror(fabric, request)));
      }),
      RemoveMirror: unary(async ({ id, closed }) => {
        const mirror = mirrors.find(id);
        if (!mirror) throw new RpcStatusError("NOT_FOUND", `there is no mirror ${quote(id)}`);
        await mirror.remove(closed);
        return mirrorMessage(mirror);
      }),
      ListHosts: unary(() => ({
        hosts: [...fabric.hosts.values()].map(({ name, ip }) => ({ name, ip })),
        gatewayHost: options.gatewayHost,
        hasRdma: true,
      })),
      ReconstructHdfsBlocks: streaming(async (call, callEnded) => {
        checkIsPrimary();
        const reconstruction = checkReconstruction(fabric, call.request, callerOf(call));
        for (const { ip, hostName } of reconstruction.unknownDataNodes)
          log.warn({ ip, hostName }, "the fabric has no agent for a DataNode");
        await reconstructBlocks(context, repairs, reconstruction, callEnded, (update) => call.write(update));
      }),
    };
    const rights = controllerRights((datanode) => findAgentHost(fabric, datanode)?.name);
    // Listening comes before connecting, so that a controller that cannot listen has not disturbed the switches.
    const { address, metricsAddress } = await listen(
      { ...options, security },
      { service: ControllerService.service, handlers, rights, pages: options.metrics && viewPages(view) },
      metrics.registry,
      teardown,
    );
    teardown.add(() => {
      isStopping = true;
      return Promise.all([
        ...[repairs, reads.calls, scrubs, proxies, blockReads].map((jobs) => jobs.cancelAll(STOPPING)),
        mirrors.close(),
      ]);
    });
    return {
      address,
      metricsAddress,
      ready: context.connect(),
      forgetAvoidedPaths: () => mirrors.avoidedPaths.clear(),
      close: () => teardown.close(),
    };
  });
}
