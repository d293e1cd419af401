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

export const BUILT_IN_TOPOLOGIES: ReadonlyMap<string, TopologyDocument> = new Map([
  ["three-tier", threeTier],
  ["one-switch", oneSwitch],
]);
