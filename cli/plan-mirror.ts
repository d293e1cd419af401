import type { CommandModule } from "yargs";
import { MIRROR_MODES, type MirrorMode } from "../codegen/sizing/mirroring.js";
import { MAX_REPLICAS } from "../protocol/chain-stream.js";
import { InputError } from "../util/errors.js";
import { choiceOption, valueOption, wholeNumberBetween } from "./shared/option-values.js";
import { JSON_OUTPUT, TOPOLOGY } from "./shared/options.js";

interface PlanMirrorArguments {
  hosts?: string[];
  topology?: string;
  fabric?: string;
  client?: string;
  replicas?: number;
  mode?: MirrorMode;
  json?: boolean;
}

/** `netec plan mirror` shows the rules that the controller would install for one mirrored write. */
export const planMirrorCommand: CommandModule<object, PlanMirrorArguments> = {
  command: "mirror [hosts..]",
  describe: "Print each switch's rules for a mirrored write, and the traffic that mirroring saves",
  builder: (parser) =>
    parser
      .positional("hosts", { type: "string", array: true, describe: "The replicas' hosts, in the chain's order" })
      .options({
        topology: TOPOLOGY,
        fabric: valueOption(
          "fabric",
          "Use a fabric file instead of a topology; this needs --client and the hosts",
          String,
        ),
        client: valueOption("client", "The host that writes", String),
        replicas: valueOption(
          "replicas",
          "How many of the topology's replica hosts to use (the default is 3)",
          wholeNumberBetween(2, MAX_REPLICAS),
        ),
        mode: choiceOption("mode", "The hosts' TCP stack, unmodified or with the TCP-MR extension", MIRROR_MODES),
        json: JSON_OUTPUT,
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
    const replicaHosts = topology && hosts.length === 0 ? placeReplicas(topology, replicas ?? 3) : hosts;
    const report = planMirror(fabric, client, replicaHosts, mode);
    console.log(json ? JSON.stringify(report, null, 2) : describeMirror(report));
  },
};
