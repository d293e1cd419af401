/** Links between network namespaces. They are veth pairs, on which the kernel enforces rates (tc) and loss (nftables). */
import { ETHERNET_BYTES } from "../../protocol/wire.js";
import type { Teardown } from "../../util/teardown.js";
import type { CableSettings } from "./layout.js";
import { Namespace } from "./namespace.js";

const QUEUE_FRAMES = 256;
/** The kernel's timers cannot keep a fast link busy with a burst that lasts less than this. */
const BURST_SECONDS = 0.001;
/** nftables draws whole numbers, so a loss probability is rounded up to a multiple of one in this many. */
const LOSS_STEPS = 1_000_000;

/** The network interface at one end of a link. */
export interface CableEnd {
  /** The network namespace that the interface is in. */
  readonly namespace: Namespace;
  readonly name: string;
  /** Only a host's end has a MAC address set. */
  readonly mac?: string;
  /** If no software switch reads the frames, the interface can keep its offloads, as a real one does. */
  readonly keepsOffloads?: boolean;
}

/** Limits an interface's egress to `rate` bytes per second. The burst is small, so that it does not hide the rate. */
export function limitRate({ namespace, name }: CableEnd, rate: number, mtu: number): Promise<unknown> {
  const frameBytes = mtu + ETHERNET_BYTES;
  const burst = Math.max(2 * frameBytes, Math.ceil(rate * BURST_SECONDS));
  const tbf = ["tbf", "rate", `${Math.ceil(rate)}bps`, "burst", burst, "limit", QUEUE_FRAMES * frameBytes];
  return namespace.run("tc", ["qdisc", "replace", "dev", name, "root", "handle", "1:", ...tbf]);
}

/** Adds a second limit, under the interface's overall one, for the frames whose `field` is one of `ips`. */
async function limitRateByAddress(
  { namespace, name }: CableEnd,
  field: "src" | "dst",
  ips: readonly string[],
  rate: number,
  mtu: number,
): Promise<void> {
  const frameBytes = mtu + ETHERNET_BYTES;
  const tcAdd = (kind: string, parent: string, ...rest: (string | number)[]): Promise<unknown> =>
    namespace.run("tc", [kind, "add", "dev", name, "parent", parent, ...rest]);
  await tcAdd("qdisc", "1:1", "handle", "2:", "htb", "direct_qlen", QUEUE_FRAMES);
  const bursts = ["burst", 2 * frameBytes, "cburst", 2 * frameBytes, "quantum", frameBytes];
  await tcAdd("class", "2:", "classid", "2:1", "htb", "rate", `${Math.ceil(rate)}bps`, ...bursts);
  await tcAdd("qdisc", "2:1", "pfifo", "limit", QUEUE_FRAMES);
  for (const ip of ips)
    await tcAdd("filter", "2:", "protocol", "ip", "prio", 1, "u32", "match", "ip", field, ip, "flowid", "2:1");
}

/** Brings an interface up, without the offloads that would upset a software switch. */
export async function setInterfaceUp({ namespace, name, mac, keepsOffloads }: CableEnd): Promise<void> {
  // With checksum offload on, a host's frames reach the switch before anything has filled their checksums in. And while
  // any offload is on, libpcap gives each frame 64 KB of its ring, so BMv2 drops bursts of more than 32 frames.
  const otherOffloads = mac ? ["rx", "off"] : ["gso", "off", "gro", "off"];
  if (!keepsOffloads) await namespace.run("ethtool", ["--offload", name, "tx", "off", ...otherOffloads]);
  // With an IPv6 address, the interface would send frames of its own. A kernel without IPv6 refuses this command.
  await namespace.run("ip", ["link", "set", name, "addrgenmode", "none"]).catch(() => {});
  await namespace.run("ip", ["link", "set", name, "up"]);
}

async function addVethPair(near: CableEnd, far: CableEnd, mtu: number): Promise<void> {
  const settingsOf = ({ name, mac }: CableEnd) => ["name", name, "mtu", mtu, ...(mac ? ["address", mac] : [])];
  const peer = [...settingsOf(far), "netns", await far.namespace.pid()];
  await near.namespace.run("ip", ["link", "add", ...settingsOf(near), "type", "veth", "peer", ...peer]);
  await Promise.all([setInterfaceUp(near), setInterfaceUp(far)]);
}

/** An nftables chain that drops a share of the frames arriving at one interface, and forwards the rest to another. */
function forwardingChain(ingress: CableEnd, egress: CableEnd, loss: number): string {
  const drop = loss > 0 ? `numgen random mod ${LOSS_STEPS} <= ${Math.ceil(loss * LOSS_STEPS) - 1} drop;` : "";
  const hook = `type filter hook ingress device ${ingress.name} priority 0;`;
  return `chain ${ingress.name} { ${hook} ${drop} fwd to ${egress.name}; };`;
}

/** Creates the links of one network. */
export class Cables {
  readonly #mtu: number;
  readonly #teardown: Teardown;
  /** The namespace that all slow or lossy links pass through. It is created for the first of them. */
  #middle: Namespace | undefined;
  #middleLinkCount = 0;

  constructor(mtu: number, teardown: Teardown) {
    this.#mtu = mtu;
    this.#teardown = teardown;
  }

  /**
   * Creates two interfaces and the link between them. `crossRackRate` applies to the traffic with `otherRackIps`.
   *
   * A slow or lossy link passes through a namespace in the middle. If a frame were dropped at either end instead, the
   * drop would be reported to the sender, or the switch would have seen the frame already.
   */
  async connect(
    from: CableEnd,
    to: CableEnd,
    { rate, returnRate, crossRackRate, loss = 0 }: CableSettings,
    otherRackIps: readonly string[] = [],
  ): Promise<void> {
    if (!rate && !returnRate && loss === 0) return addVethPair(from, to, this.#mtu);
    this.#middle ??= this.#teardown.keep(new Namespace());
    const middle = this.#middle;
    const id = this.#middleLinkCount++;
    // Without offloads, the middle would cut and checksum every frame on the hosts' cores. Only loss needs single frames.
    const keepsOffloads = from.keepsOffloads && to.keepsOffloads && loss === 0;
    const near: CableEnd = { namespace: middle, name: `near${id}`, keepsOffloads };
    const far: CableEnd = { namespace: middle, name: `far${id}`, keepsOffloads };
    await Promise.all([addVethPair(from, near, this.#mtu), addVethPair(to, far, this.#mtu)]);
    const chains = `${forwardingChain(near, far, loss)} ${forwardingChain(far, near, loss)}`;
    await middle.run("nft", [`table netdev cable${id} { ${chains} }`]);
    // A host is limited at its own interface, so that the queue there holds its TCP back, as on a real machine.
    if (rate) await limitRate(from.mac ? from : far, rate, this.#mtu);
    if (returnRate) await limitRate(near, returnRate, this.#mtu);
    if (!crossRackRate) return;
    await limitRateByAddress(from, "dst", otherRackIps, crossRackRate, this.#mtu);
    await limitRateByAddress(near, "src", otherRackIps, crossRackRate, this.#mtu);
  }
}
