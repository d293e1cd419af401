import type { DatagramListener, DatagramSocket } from "../../agent/transport/udp/datagram.js";
import type { Attachment } from "../../controlplane/switch/task-entries.js";
import type { FrameListener } from "../../embedded-switch/running-switch.js";
import { decodeFrame, encodeFrame } from "./frames.js";
import type { Host } from "./network.js";

const FIRST_UDP_PORT = 32_768;

/** Hosts with no kernel under them: their datagrams are framed here, and handed to a switch's ports. */
export class FrameHosts {
  readonly hosts: readonly Host[];
  readonly #macs: ReadonlyMap<string, string>;
  readonly #listeners = new Map<string, DatagramListener>();
  readonly #send: FrameListener;
  #opened = 0;

  constructor(attachments: readonly Attachment[], services: readonly Omit<Attachment, "port">[], send: FrameListener) {
    this.#macs = new Map([...services, ...attachments].map(({ ip, mac }) => [ip, mac]));
    this.#send = send;
    this.hosts = attachments.map((host) => ({ ...host, openSocket: async () => this.#open(host) }));
  }

  /** Takes a frame that has left the switch. */
  receive(port: number, bytes: Buffer): void {
    const frame = decodeFrame(bytes);
    if (frame)
      this.#listeners.get(`${port} ${frame.to.mac} ${frame.to.ip} ${frame.to.udpPort}`)?.(frame.payload, frame.from);
  }

  #open({ port, mac, ip }: Attachment): DatagramSocket {
    const udpPort = FIRST_UDP_PORT + (this.#opened++ % FIRST_UDP_PORT);
    const from = { mac, ip, udpPort };
    const key = `${port} ${mac} ${ip} ${udpPort}`;
    return {
      udpPort,
      send: (payload, to) => {
        const mac = this.#macs.get(to.ip);
        if (mac) this.#send(port, encodeFrame({ from, to: { mac, ip: to.ip, udpPort: to.udpPort }, payload }));
      },
      listen: (listener) => void this.#listeners.set(key, listener),
      close: () => void this.#listeners.delete(key),
    };
  }
}
