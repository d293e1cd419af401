import type { Host } from "../controlplane/repair.js";
import type { DatagramListener, DatagramSocket } from "../hosts/datagram.js";
import { startBmv2 } from "./bmv2.js";
import { decodeFrame, encodeFrame } from "./frames.js";
import { connectPorts, type Ports } from "./grpc-ports.js";
import { type Network, SERVICE } from "./network.js";

const FIRST_UDP_PORT = 32_768;

/** Hosts whose datagrams are framed here and handed to the switch over gRPC. */
export const grpcNetwork: Network = async ({ hosts, cpuPort }, teardown) => {
  const bmv2 = teardown.keep(await startBmv2({ cpuPort }));
  const macs = new Map([SERVICE, ...hosts].map(({ ip, mac }) => [ip, mac]));
  const listeners = new Map<string, DatagramListener>();
  const receive = (port: number, bytes: Buffer): void => {
    const frame = decodeFrame(bytes);
    if (frame) listeners.get(`${port} ${frame.to.mac} ${frame.to.ip} ${frame.to.udpPort}`)?.(frame.payload, frame.from);
  };

  let connecting: Promise<Ports> | undefined;
  let opened = 0;
  const toHost = (host: (typeof hosts)[number]): Host => ({
    ...host,
    async openSocket(): Promise<DatagramSocket> {
      // By the time that a host opens a socket, the switch has its program.
      connecting ??= connectPorts(bmv2.dataplaneAddress, receive).then((ports) => teardown.keep(ports));
      const ports = await connecting;
      const udpPort = FIRST_UDP_PORT + (opened++ % FIRST_UDP_PORT);
      const key = `${host.port} ${host.mac} ${host.ip} ${udpPort}`;
      return {
        udpPort,
        send(payload, to) {
          const mac = macs.get(to.ip);
          if (mac) ports.send(host.port, encodeFrame({ from: { ...host, udpPort }, to: { ...to, mac }, payload }));
        },
        listen: (listener) => void listeners.set(key, listener),
        close: () => void listeners.delete(key),
      };
    },
  });
  return { bmv2, hosts: hosts.map(toHost) };
};
