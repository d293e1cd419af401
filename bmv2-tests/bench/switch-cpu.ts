/** BMv2's CPU time for a data packet, against a program that only forwards the same frames. */
import { readdirSync, readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { P4RuntimeClient } from "../../controlplane/p4runtime/index.js";
import { NetecSwitch } from "../../controlplane/switch/netec-switch.js";
import { encodePacket, Kind, SERVICE_PORT } from "../../protocol/wire.js";
import { attachmentAt, SERVICE } from "../../testbed/network/layout.js";
import { namespaceNetwork } from "../../testbed/network/namespace-network.js";
import { at, range, sum } from "../../util/arrays.js";
import { randomBytes, seededRandom } from "../../util/random.js";
import { withTeardown } from "../../util/teardown.js";
import { buildProbe, buildProgram } from "../support/programs.js";
import { medians, type Row } from "./measure.js";

const PACKETS = 12_000;
/** This is less than BMv2's queue holds, so no packet is dropped before it has been processed. */
const IN_FLIGHT = 48;
const TIMEOUT_MS = 60_000;
const SENDER_COUNTS = [1, 3, 6];

const cpuMicroseconds = (pid: number): number =>
  sum(
    readdirSync(`/proc/${pid}/task`).map((thread) =>
      Number.parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, "utf8"), 10),
    ),
  ) / 1000;

/** Bytes that have left port 2, by the kernel's count. */
const bytesOut = (pid: number): number =>
  Number(/port2:(?:\s*\d+){8}\s+(\d+)/.exec(readFileSync(`/proc/${pid}/net/dev`, "utf8"))?.[1]);

export function switchCpu(): Promise<Row[]> {
  return withTeardown(async (teardown) => {
    const program = await buildProgram("bmv2", []);
    const { mtu, cpuPort, payloadBytes, slotsPerTask } = program.manifest;
    const source = attachmentAt(1);
    const sink = attachmentAt(2);
    const start = async (second: typeof sink) => {
      const { switches, hosts } = await namespaceNetwork({ hosts: [source, second], mtu, cpuPort }, teardown);
      const bmv2 = at(switches, 0);
      const client = teardown.keep(await P4RuntimeClient.connect({ address: bmv2.p4runtimeAddress }));
      return { pid: bmv2.pid, client, socket: teardown.keep(await at(hosts, 0).openSocket()) };
    };
    // Behind the plain switch a host has the service address, so that the frames can be the same.
    const plain = await start({ ...SERVICE, port: 2 });
    await plain.client.setPipeline(
      await buildProbe("bmv2", "apply { standard.egress_spec = standard.ingress_port ^ 3; }"),
    );
    const coding = await start(sink);
    const device = await NetecSwitch.attach(coding.client, program, { service: SERVICE, hosts: [source, sink] });

    const random = seededRandom(1);
    const payloads = range(61).map(() => randomBytes(random, payloadBytes));
    const measure = async (
      { pid, socket }: typeof plain,
      senderCount: number,
      packetsPerOutput: number,
    ): Promise<number> => {
      const senders = range(senderCount).map((index) => ({ ...source, udpPort: 9, coefficient: 0x53 + index }));
      const { task, epoch, release } = await device.openTask({ senders, receiver: { ...sink, udpPort: 9 } });
      const cpuBefore = cpuMicroseconds(pid);
      const bytesBefore = bytesOut(pid);
      const deadline = performance.now() + TIMEOUT_MS;
      for (let sent = 0, done = 0; done < PACKETS; await sleep(1)) {
        if (performance.now() > deadline) throw new Error(`the switch finished only ${done} of ${PACKETS} packets`);
        done = Math.floor((bytesOut(pid) - bytesBefore) / (mtu + 14)) * packetsPerOutput;
        for (; sent < Math.min(PACKETS, done + IN_FLIGHT); sent++) {
          const seq = Math.floor(sent / senderCount);
          const sender = sent % senderCount;
          const payload = at(payloads, sent % payloads.length);
          const packet = encodePacket({ kind: Kind.data, task, epoch, sender, seq, slot: seq % slotsPerTask, payload });
          socket.send(packet, { ip: SERVICE.ip, udpPort: SERVICE_PORT });
        }
      }
      const cpu = (cpuMicroseconds(pid) - cpuBefore) / PACKETS;
      await release();
      return cpu;
    };

    const [baseline = 0, ...costs] = await medians([
      () => measure(plain, 1, 1),
      ...SENDER_COUNTS.map((count) => () => measure(coding, count, count)),
    ]);
    return costs.map((measured, index) => ({
      what: `BMv2 CPU a packet of ${payloadBytes} B, k = ${SENDER_COUNTS[index]}, against forwarding`,
      measured,
      baseline,
      unit: "µs",
      maxRatio: 8,
    }));
  });
}
