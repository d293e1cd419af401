// Asks a running controller for a repair over gRPC, as a storage system would, and follows its progress.
// Shard n of an RS(3,2) stripe is the file shard-n on node n + 1, and shard 0 is lost.
// Run it with: node examples/start-repair.mjs CONTROLLER_ADDRESS
import { createRequire } from "node:module";
import { promisify } from "node:util";
import { credentials, loadPackageDefinition } from "@grpc/grpc-js";
import { loadSync } from "@grpc/proto-loader";

const proto = createRequire(import.meta.url).resolve("netec/proto/netec/v1/controller.proto");
const { Controller } = loadPackageDefinition(loadSync(proto, { enums: String, longs: Number })).netec.v1;
const controller = new Controller(process.argv[2], credentials.createInsecure());
const startRepair = promisify(controller.startRepair.bind(controller));

const locationOf = (shard) => ({ shard, host: `node${shard + 1}`, path: `shard-${shard}` });
const { id } = await startRepair({
  shard: {
    codeName: "hdfs-rs-3-2",
    lost: locationOf(0),
    survivors: [1, 2, 3, 4].map(locationOf),
  },
});

for await (const { state, confirmed, doubt, error } of controller.watchRepair({ id })) {
  if (state === "STATE_DONE") console.log(confirmed ? "rebuilt and verified" : `rebuilt, but ${doubt}`);
  if (error) throw new Error(error);
}
controller.close();
