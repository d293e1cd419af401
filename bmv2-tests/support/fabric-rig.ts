/** Runs a topology's switches under the real controller, so that a test can send them one frame at a time. */
import { join } from "node:path";
import { ControllerClient } from "../../client/client.js";
import { startController } from "../../controlplane/api/controller.js";
import { buildFabric } from "../../controlplane/fabric/fabric.js";
import type { Ports } from "../../embedded-switch/running-switch.js";
import { encodeFrame } from "../../testbed/network/frames.js";
import { attachmentAt, fabricDocument, trunkPort, withTestbedPorts } from "../../testbed/network/layout.js";
import { loadTopology } from "../../testbed/network/topology.js";
import { socketDirectory } from "../../testbed/scratch.js";
import { SWITCHES } from "../../testbed/switches/switches.js";
import { at } from "../../util/arrays.js";
import { deferred } from "../../util/deferred.js";
import { openLog } from "../../util/log.js";
import { withTeardown } from "../../util/teardown.js";
import type { TestProgram } from "./programs.js";
import type { Socket } from "./segments.js";

/** The payload of the marker frames that show when the switches have finished with a test's frame. */
const BARRIER = Buffer.from("barrier!");
const TIMEOUT_MS = 30_000;

/** What a test uses to act as the hosts of a topology. */
export interface FabricRig {
  readonly controller: ControllerClient;
  /** The addresses of a TCP port on a host. */
  socket(host: string, tcpPort: number): Socket;
  /**
   * Sends a frame from a host. Returns the frames that reach each host as a result, and how many links they crossed,
   * not counting the sender's own.
   */
  send(host: string, frame: Buffer): Promise<{ arrived: [host: string, frame: Buffer][]; links: number }>;
}

/** Runs `test` on a built-in topology in which every switch runs `program`. */
export function withFabricRig(
  program: TestProgram,
  topology: string,
  test: (rig: FabricRig) => Promise<void>,
): Promise<void> {
  return withTeardown(async (teardown) => {
    const { manifest } = program;
    const layout = loadTopology(topology);
    const { hostSwitches, trunks, names } = layout;
    const switches = [];
    for (const _ of names.switches)
      switches.push(withTestbedPorts(teardown.keep(await SWITCHES[program.on].start(manifest)), manifest));
    const document = fabricDocument({
      layout,
      manifest,
      program: ".",
      agents: hostSwitches.map(() => "none"),
      switches: switches.map(({ p4runtimeAddress }) => p4runtimeAddress),
    });
    const { address, ready } = teardown.keep(
      await startController({
        listen: { path: join(await socketDirectory(teardown), "controller") },
        security: {},
        log: openLog("silent"),
        fabric: await buildFabric(document, topology, async () => program),
      }),
    );
    await ready;

    const ports: Ports[] = [];
    let outcome: Awaited<ReturnType<FabricRig["send"]>> = { arrived: [], links: 0 };
    let onBarrier = (): void => {};
    for (const [device, running] of switches.entries()) {
      const leave = (port: number, frame: Buffer): void => {
        const isBarrier = frame.subarray(-BARRIER.length).equals(BARRIER);
        const ends = trunks[port - trunkPort(0)];
        if (!isBarrier) outcome.links++;
        if (ends) at(ports, ends[0] === device ? ends[1] : ends[0]).send(port, frame);
        else if (isBarrier) onBarrier();
        else outcome.arrived.push([at(names.hosts, port - 1), frame]);
      };
      ports.push(teardown.keep(await running.connectPorts(leave)));
    }

    /** Frames keep their order along a path, so a marker frame to each host flushes all paths from the sender. */
    const flush = async (host: number): Promise<void> => {
      const flushed = deferred();
      let awaited = hostSwitches.length;
      onBarrier = () => void (--awaited === 0 && flushed.resolve());
      const station = (index: number) => ({ ...attachmentAt(index + 1), udpPort: 9 });
      for (const to of hostSwitches.keys())
        at(ports, at(hostSwitches, host)).send(
          host + 1,
          encodeFrame({ from: station(host), to: station(to), payload: BARRIER }),
        );
      const timer = setTimeout(flushed.reject, TIMEOUT_MS, new Error("the switches forward nothing"));
      await flushed.promise.finally(() => clearTimeout(timer));
    };
    await test({
      controller: teardown.keep(new ControllerClient(address, {})),
      socket(host, tcpPort) {
        const { ip, mac } = attachmentAt(names.hosts.indexOf(host) + 1);
        return { mac, ip, tcpPort };
      },
      async send(name, frame) {
        const host = names.hosts.indexOf(name);
        outcome = { arrived: [], links: 0 };
        at(ports, at(hostSwitches, host)).send(host + 1, frame);
        // On a Tofino, an ACK may be recirculated to another pipe.
        for (let pass = manifest.tofino ? -1 : 0; pass < manifest.passes; pass++) await flush(host);
        return { ...outcome, arrived: outcome.arrived.sort(([a], [b]) => a.localeCompare(b)) };
      },
    });
  });
}
