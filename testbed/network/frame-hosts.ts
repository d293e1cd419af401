import type { DatagramListener, DatagramSocket } from "../../agent/transport/udp/datagram.js";
import type { Attachment } from "../../controlplane/switch/task-spec.js";
import type { FrameListener } from "../../embedded-switch/running-switch.js";
import { decodeFrame, encodeFrame, type FrameAddress } from "./frames.js";
import type { Host } from "./layout.js";

const FIRST_UDP_PORT = 32_768;

/** Identifies a socket by everything that a frame must match in order to reach it. */
function socketKey(switchPort: number, { mac, ip, udpPort }: FrameAddress): string {
  return `${switchPort} ${mac} ${ip} ${udpPort}`;
}

/** Simulated hosts that use no kernel network stack. Their datagrams are framed here, and handed to a switch's ports. */
export class FrameHosts {
  readonly hosts: readonly Host[];
  /** MAC addresses by IP address, in place of ARP. */
  readonly #macs: ReadonlyMap<string, string>;
  readonly #listeners = new Map<string, DatagramListener>();
  readonly #send: FrameListener;
  #socketsOpened = 0;

  constructor(attachments: readonly Attachment[], services: readonly Omit<Attachment, "port">[], send: FrameListener) {
    this.#macs = new Map([...services, ...attachments].map(({ ip, mac }) => [ip, mac]));
    this.#send = send;
    this.hosts = attachments.map((host) => ({ ...host, openSocket: async () => this.#openSocket(host) }));
  }

  /** Delivers a frame that has left the switch by `port`. It is dropped if it is invalid or matches no socket. */
  receive(port: number, bytes: Buffer): void {
    const frame = decodeFrame(bytes);
    if (!frame) return;
    const listener = this.#listeners.get(socketKey(port, frame.to));
    listener?.(frame.payload, frame.from);
  }

  #openSocket({ port, mac, ip }: Attachment): DatagramSocket {
    const udpPort = FIRST_UDP_PORT + (this.#socketsOpened++ % FIRST_UDP_PORT);
    const from = { mac, ip, udpPort };
    const key = socketKey(port, from);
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
