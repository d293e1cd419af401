import { range } from "../../util/arrays.js";
import type { TopologyDocument } from "./topology.js";

const links = (...pairs: readonly string[]): TopologyDocument["links"] =>
  pairs.map((pair) => {
    const [from, to] = pair.split("-");
    return { from, to };
  });

/** Figure 1 of the TCP-MR paper: a core switch, and two racks each under a switch of the middle tier. d4 and d5 are added. */
const threeTier: TopologyDocument = {
  version: 1,
  switches: ["sa", "sb", "sc", "sd", "se"],
  hosts: ["client", "d1", "d2", "d3", "d4", "d5"],
  links: links("client-sc", "d1-sa", "d2-sa", "d3-se", "d4-se", "d5-sa", "sa-sb", "sb-sc", "sd-sc", "se-sd"),
};

const oneSwitch: TopologyDocument = {
  version: 1,
  switches: ["s"],
  hosts: threeTier.hosts,
  links: threeTier.hosts.map((from) => ({ from, to: "s" })),
};

/** Figure 4 and Table 1 of the draft on router-supported regeneration, with 100 kbit/s for each of its units. */
const fourRouters: TopologyDocument = {
  version: 1,
  switches: ["sr1", "sr2", "sr3", "sr4"],
  hosts: ["nc", "pr1", "pr2", "pr3"],
  links: Object.entries({
    "nc-sr1": 60,
    "sr1-sr4": 50,
    "sr4-pr3": 80,
    "sr1-sr2": 40,
    "sr1-sr3": 25,
    "sr4-sr3": 20,
    "pr1-sr2": 80,
    "sr2-sr3": 50,
    "sr3-pr2": 80,
  }).flatMap(([pair, units]) => links(pair).map((link) => ({ ...link, rate: `${100 * units}kbit/s` }))),
  repair: { receiver: "nc", survivors: ["pr1", "pr2", "pr3"], code: "rs-3-1" },
};

const [LEAVES, SPINES, RACK] = [range(4).map((leaf) => `leaf${leaf}`), ["spine0", "spine1"], 4];
const RACKED = range(LEAVES.length * RACK).map((host) => `h${host}`);

const leafSpine: TopologyDocument = {
  version: 1,
  switches: [...LEAVES, ...SPINES],
  hosts: RACKED,
  links: links(
    ...RACKED.map((host, index) => `${host}-${LEAVES[Math.floor(index / RACK)]}`),
    ...LEAVES.flatMap((leaf) => SPINES.map((spine) => `${leaf}-${spine}`)),
  ),
  repair: { receiver: "h0", survivors: RACKED.slice(1), code: "hdfs-rs-10-4" },
};

const [NEAR, FAR] = [range(4).map((host) => `a${host + 1}`), range(5).map((host) => `b${host + 1}`)];

/** The SMARTH paper's cluster of nine, with its throttle of 50 Mbit/s in 216. */
const twoRacks: TopologyDocument = {
  version: 1,
  switches: ["ra", "rb"],
  hosts: ["client", ...NEAR, ...FAR],
  links: links("client-ra", ...NEAR.map((host) => `${host}-ra`), ...FAR.map((host) => `${host}-rb`), "ra-rb"),
  linkRate: "20Mbit/s",
  crossRackShare: "25%",
  write: { client: "client", replicas: [...NEAR, ...FAR], blockSize: "512KiB" },
};

export const BUILT_IN_TOPOLOGIES: ReadonlyMap<string, TopologyDocument> = new Map([
  ["three-tier", threeTier],
  ["one-switch", oneSwitch],
  ["four-routers", fourRouters],
  ["leaf-spine", leafSpine],
  ["two-racks", twoRacks],
]);
