/** Links between namespaces, whose rates and losses the kernel keeps. */

import { ETHERNET_BYTES } from "../../protocol/wire.js";
import type { Teardown } from "../../util/teardown.js";
import { Namespace } from "./namespace.js";
import type { CableSettings } from "./network.js";

const QUEUE_FRAMES = 256;
/** The kernel's timers cannot keep a fast link busy with a burst that lasts less than this. */
const BURST_SECONDS = 0.001;
const LOSS_STEPS = 1_000_000;

export interface CableEnd {
  readonly side: Namespace;
  readonly name: string;
  /** Only a host's end has one. */
  readonly mac?: string;
  /** Where no software switch reads the frames, the interface can keep its offloads, as a real one does. */
  readonly keepsOffloads?: boolean;
}

/** Limits what leaves by an interface, in bytes a second. The burst is small, so that it does not hide the rate. */
export function shape({ side, name }: CableEnd, rate: number, mtu: number): Promise<unknown> {
  const frame = mtu + ETHERNET_BYTES;
  const burst = Math.max(2 * frame, Math.ceil(rate * BURST_SECONDS));
  const tbf = ["tbf", "rate", `${Math.ceil(rate)}bps`, "burst", burst, "limit", QUEUE_FRAMES * frame];
  return side.run("tc", ["qdisc", "replace", "dev", name, "root", "handle", "1:", ...tbf]);
}

/** Within what `shape` lets out, holds the frames to or from these addresses to a rate of their own. */
async function throttle(
  { side, name }: CableEnd,
  field: "src" | "dst",
  ips: readonly string[],
  rate: number,
  mtu: number,
): Promise<void> {
  const frame = mtu + ETHERNET_BYTES;
  const tc = (kind: string, parent: string, ...rest: (string | number)[]): Promise<unknown> =>
    side.run("tc", [kind, "add", "dev", name, "parent", parent, ...rest]);
  await tc("qdisc", "1:1", "handle", "2:", "htb", "direct_qlen", QUEUE_FRAMES);
  const bursts = ["burst", 2 * frame, "cburst", 2 * frame, "quantum", frame];
  await tc("class", "2:", "classid", "2:1", "htb", "rate", `${Math.ceil(rate)}bps`, ...bursts);
  await tc("qdisc", "2:1", "pfifo", "limit", QUEUE_FRAMES);
  for (const ip of ips)
    await tc("filter", "2:", "protocol", "ip", "prio", 1, "u32", "match", "ip", field, ip, "flowid", "2:1");
}

export async function raise({ side, name, mac, keepsOffloads }: CableEnd): Promise<void> {
  // With offload on, a host's frames reach the switch before anything has filled their checksums in. And while any is
  // on, libpcap gives each frame 64 KB of its ring, and BMv2 drops bursts of more than 32.
  const others = mac ? ["rx", "off"] : ["gso", "off", "gro", "off"];
  if (!keepsOffloads) await side.run("ethtool", ["--offload", name, "tx", "off", ...others]);
  // An IPv6 address would make the interface chatter. A kernel with no IPv6 refuses this.
  await side.run("ip", ["link", "set", name, "addrgenmode", "none"]).catch(() => {});
  await side.run("ip", ["link", "set", name, "up"]);
}

async function pair(near: CableEnd, far: CableEnd, mtu: number): Promise<void> {
  const describe = ({ name, mac }: CableEnd) => ["name", name, "mtu", mtu, ...(mac ? ["address", mac] : [])];
  const peer = [...describe(far), "netns", await far.side.pid()];
  await near.side.run("ip", ["link", "add", ...describe(near), "type", "veth", "peer", ...peer]);
  await Promise.all([raise(near), raise(far)]);
}

export class Cables {
  readonly #mtu: number;
  readonly #teardown: Teardown;
  #middle: Namespace | undefined;
  #count = 0;

  constructor(mtu: number, teardown: Teardown) {
    this.#mtu = mtu;
    this.#teardown = teardown;
  }

  /**
   * A link that is slow or lossy passes through a namespace in the middle. A frame that was dropped at either end would be
   * reported to its sender, or would have been seen by the switch already. `remote` are the addresses in other racks.
   */
  async lay(
    from: CableEnd,
    to: CableEnd,
    { rate, returnRate, crossRackRate, loss = 0 }: CableSettings,
    remote: readonly string[] = [],
  ): Promise<void> {
    if (!rate && !returnRate && loss === 0) return pair(from, to, this.#mtu);
    this.#middle ??= this.#teardown.keep(new Namespace());
    const [side, cable] = [this.#middle, this.#count++];
    const [near, far] = [
      { side, name: `near${cable}` },
      { side, name: `far${cable}` },
    ];
    await Promise.all([pair(from, near, this.#mtu), pair(to, far, this.#mtu)]);
    const drop = loss > 0 ? `numgen random mod ${LOSS_STEPS} <= ${Math.ceil(loss * LOSS_STEPS) - 1} drop;` : "";
    const chain = ({ name }: CableEnd, onward: CableEnd): string =>
      `chain ${name} { type filter hook ingress device ${name} priority 0; ${drop} fwd to ${onward.name}; };`;
    await side.run("nft", [`table netdev cable${cable} { ${chain(near, far)} ${chain(far, near)} }`]);
    // A host's own queue holds its TCP back, as a real interface's does.
    if (rate) await shape(from.mac ? from : far, rate, this.#mtu);
    if (returnRate) await shape(near, returnRate, this.#mtu);
    if (!crossRackRate) return;
    await throttle(from, "dst", remote, crossRackRate, this.#mtu);
    await throttle(near, "src", remote, crossRackRate, this.#mtu);
  }
}
