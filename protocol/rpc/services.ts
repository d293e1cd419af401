/** Loads netec's own gRPC services. The files in proto/ define them, and the build generates their types. */

import { join } from "node:path";
import { loadPackageDefinition } from "@grpc/grpc-js";
import { loadSync, type Options } from "@grpc/proto-loader";
import { PACKAGE_ROOT } from "../../util/package-root.js";
import type { ProtoGrpcType as AgentProto } from "../generated/agent.js";
import type { ProtoGrpcType as ControllerProto } from "../generated/controller.js";

const LOADING: Options = { longs: Number, enums: String, defaults: true, oneofs: true };

const loaded = loadPackageDefinition(
  loadSync(["netec/v1/agent.proto", "netec/v1/controller.proto"], {
    ...LOADING,
    includeDirs: [join(PACKAGE_ROOT, "proto")],
  }),
) as unknown as AgentProto & ControllerProto;

export const { Agent: AgentService, Controller: ControllerService } = loaded.netec.v1;

/** A degraded read is rebuilt and verified in chunks of at most this size, which the receiver holds in memory. */
export const MAX_CHUNK_BYTES: number = 2 ** 20;
