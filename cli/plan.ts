import type { CommandModule } from "yargs";
import { MIRROR_MODES, type MirrorMode } from "../codegen/sizing/mirroring.js";
import { MAX_REPLICAS } from "../protocol/chain-stream.js";
import { InputError } from "../util/errors.js";
import { between, choice, TOPOLOGY, value } from "./options.js";
import { planRepairCommand } from "./plan-repair.js";

interface MirrorArguments {
  hosts?: string[];
  topology?: string;
  fabric?: string;
  client?: string;
  replicas?: number;
  mode?: MirrorMode;
  json?: boolean;
}

const mirrorCommand: CommandModule<object, MirrorArguments> = {
  command: "mirror [hosts..]",
  describe: "Print each switch's rules for a mirrored write, and the links that it saves",
  builder: (parser) =>
    parser
      .positional("hosts", { type: "string", array: true, describe: "The replicas' hosts, in the chain's order" })
      .options({
        topology: TOPOLOGY,
        fabric: value("fabric", "A fabric file instead; it needs --client and the hosts", String),
        client: value("client", "The host that writes", String),
        replicas: value("replicas", "How many of the topology's own (the default is 3)", between(2, MAX_REPLICAS)),
        mode: choice("mode", "The mode", MIRROR_MODES),
        json: { type: "boolean", describe: "Print the result as JSON" },
      })
      .conflicts({ fabric: ["topology", "replicas"] }),
  async handler({ hosts = [], mode = "stock", replicas, json, ...args }) {
    const { fabricOfFile, fabricOfTopology } = await import("../testbed/network/planning-fabric.js");
    const { loadTopology, placeReplicas } = await import("../testbed/network/topology.js");
    const { describeMirror, planMirror } = await import("../controlplane/replication/mirror/report.js");
    if (hosts.length > 0 && replicas) throw new InputError("give --replicas or the hosts, not both");
    const topology = args.fabric ? undefined : loadTopology(args.topology);
    const client = args.client ?? topology?.write.client;
    if (!client) throw new InputError("--fabric also needs --client and the replicas' hosts");
    const fabric = await (topology ? fabricOfTopology(topology) : fabricOfFile(args.fabric as string));
    const report = planMirror(
      fabric,
      client,
      topology && hosts.length === 0 ? placeReplicas(topology, replicas ?? 3) : hosts,
      mode,
    );
    console.log(json ? JSON.stringify(report, null, 2) : describeMirror(report));
  },
};

export const planCommand: CommandModule = {
  command: "plan",
  describe: "Show what the controller would do, with no switch",
  builder: (parser) =>
    parser.command(planRepairCommand).command(mirrorCommand).demandCommand(1, "name what to plan: repair or mirror"),
  handler() {},
};
