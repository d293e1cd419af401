/** The topologies that `--topology` accepts by name. docs/topologies.md describes them. */
import { range } from "../../util/arrays.js";
import type { LinkDocument, TopologyDocument } from "./topology-schema.js";

/** Expands `FROM-TO` to a link. */
function link(pair: string): LinkDocument {
  const [from = "", to = ""] = pair.split("-");
  return { from, to };
}

const links = (...pairs: readonly string[]): LinkDocument[] => pairs.map(link);

/** Figure 1 of the TCP-MR paper: a core switch, and two racks each under a switch of the middle tier. d4 and d5 are not in the paper. */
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
  }).map(([pair, units]) => ({ ...link(pair), rate: `${100 * units}kbit/s` })),
  repair: { receiver: "nc", survivors: ["pr1", "pr2", "pr3"], code: "rs-3-1" },
};

const LEAVES = range(4).map((leaf) => `leaf${leaf}`);
const SPINES = ["spine0", "spine1"];
const HOSTS_PER_LEAF = 4;
const LEAF_HOSTS = range(LEAVES.length * HOSTS_PER_LEAF).map((host) => `h${host}`);

const leafSpine: TopologyDocument = {
  version: 1,
  switches: [...LEAVES, ...SPINES],
  hosts: LEAF_HOSTS,
  links: links(
    ...LEAF_HOSTS.map((host, index) => `${host}-${LEAVES[Math.floor(index / HOSTS_PER_LEAF)]}`),
    ...LEAVES.flatMap((leaf) => SPINES.map((spine) => `${leaf}-${spine}`)),
  ),
  repair: { receiver: "h0", survivors: LEAF_HOSTS.slice(1), code: "hdfs-rs-10-4" },
};

const RACK_A = range(4).map((host) => `a${host + 1}`);
const RACK_B = range(5).map((host) => `b${host + 1}`);

/** The SMARTH paper's cluster of nine storage nodes. The paper limits cross-rack traffic to 50 of its 216 Mbit/s. */
const twoRacks: TopologyDocument = {
  version: 1,
  switches: ["ra", "rb"],
  hosts: ["client", ...RACK_A, ...RACK_B],
  links: links("client-ra", ...RACK_A.map((host) => `${host}-ra`), ...RACK_B.map((host) => `${host}-rb`), "ra-rb"),
  linkRate: "20Mbit/s",
  crossRackShare: "25%",
  write: { client: "client", replicas: [...RACK_A, ...RACK_B], blockSize: "512KiB" },
};

export const BUILT_IN_TOPOLOGIES: ReadonlyMap<string, TopologyDocument> = new Map([
  ["three-tier", threeTier],
  ["one-switch", oneSwitch],
  ["four-routers", fourRouters],
  ["leaf-spine", leafSpine],
  ["two-racks", twoRacks],
]);
