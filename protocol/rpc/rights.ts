/**
 * The table of rights: which role may make which call. A role that a row does not list is refused, and a new RPC does
 * not compile until it has a row. access.ts enforces the table, and docs/security.md explains it.
 */

import type { MethodDefinition } from "@grpc/proto-loader";
import { quote } from "../../util/errors.js";
import type { AgentDefinition } from "../generated/netec/v1/Agent.js";
import type { ControllerDefinition } from "../generated/netec/v1/Controller.js";
import type { HdfsDataNode__Output as DataNode } from "../generated/netec/v1/HdfsDataNode.js";
import { splitShardPath } from "../shard-path.js";
import { type Role, writerDirectory } from "./identity.js";

/** The directory under an agent's root in which the HDFS plugin collects rebuilt blocks. */
const HDFS_STAGING = ".netec-hdfs";

/** The limits on a role's use of one call. */
export interface Grant<Request = never, Response = Record<string, unknown>> {
  /** Returns why the holder of this name may not make this request, in words that follow "may", or else undefined. */
  refuse?(request: Request, name: string): string | undefined;
  /** The only fields of the response that the role sees. It is for calls with one response. */
  readonly fields?: readonly (keyof Response)[];
}

export type Row<Request = never, Response = Record<string, unknown>> = Partial<Record<Role, Grant<Request, Response>>>;

/** A row for each method of a service. The mapping drops the index signature that generated definitions inherit. */
export type Rights<Definition> = {
  readonly [Method in keyof Definition as string extends Method
    ? never
    : Method]: Definition[Method] extends MethodDefinition<infer _In, infer _Out, infer Request, infer Response>
    ? Row<Request, Response>
    : never;
};

const UNLIMITED = {};
/** A controller can command the agents directly, so refusing it a call here would protect nothing. */
const OPERATORS = { controller: UNLIMITED, operator: UNLIMITED };
const OBSERVERS = { ...OPERATORS, monitor: UNLIMITED };
/** This is all that a caller needs in order to choose among several controllers. */
const ONLY_STANDBY = { fields: ["standby"] } as const;

/** Compares the paths name by name, after the same normalization that the agent applies. */
function isInside(directory: string, path: string): boolean {
  return splitShardPath(path).join("/").startsWith(`${directory}/`);
}

function refuseOtherDirectories(paths: readonly string[], writer: string): string | undefined {
  const directory = writerDirectory(writer);
  const outside = paths.find((path) => !isInside(directory, path));
  return outside === undefined ? undefined : `use only paths under ${directory}/, not ${quote(outside)}`;
}

/** `hostOf` returns the name of the fabric's host on which a DataNode runs. */
export function controllerRights(hostOf: (datanode: DataNode) => string | undefined): Rights<ControllerDefinition> {
  return {
    GetStatus: { ...OBSERVERS, writer: ONLY_STANDBY, agent: ONLY_STANDBY },
    ListHosts: { ...OBSERVERS, writer: UNLIMITED },
    ListRepairs: OBSERVERS,
    WatchRepair: OBSERVERS,
    StartRepair: OPERATORS,
    CancelRepair: OPERATORS,
    ReadRange: OPERATORS,
    Scrub: OPERATORS,
    OpenProxy: OPERATORS,
    // A mirror can copy any host's connection, so a writer gets only those that OpenWrite sets up for it.
    AddMirror: OPERATORS,
    RemoveMirror: OPERATORS,
    // A writer asks why its chain has stalled. A monitor may not, because the probes send packets and install tasks.
    Diagnose: { ...OPERATORS, writer: UNLIMITED },
    PlaceBlock: { ...OPERATORS, writer: UNLIMITED },
    ReportSpeeds: { ...OPERATORS, writer: UNLIMITED },
    OpenWrite: {
      ...OPERATORS,
      writer: {
        refuse({ replicas }, name) {
          const paths = replicas.map(({ path }) => path);
          return refuseOtherDirectories(paths, name);
        },
      },
    },
    OpenBlock: { ...OPERATORS, writer: { refuse: ({ path }, name) => refuseOtherDirectories([path], name) } },
    // The request has no way to name a source that is not an HDFS block, or to ask for a file to be replaced.
    ReconstructHdfsBlocks: {
      ...OPERATORS,
      agent: {
        refuse({ receiver, directory }, name) {
          if (!receiver || hostOf(receiver) !== name)
            return `have blocks sent only to its own host, and the fabric file does not put the receiver on ${name}`;
          if (isInside(HDFS_STAGING, directory)) return undefined;
          return `have blocks stored only under ${HDFS_STAGING}/, not in ${quote(directory)}`;
        },
      },
    },
  };
}

export const AGENT_RIGHTS: Rights<AgentDefinition> = {
  Serve: { controller: UNLIMITED },
};

/** This row covers the metrics and every other HTTP page of both daemons. */
export const PAGE_RIGHTS: Row = OBSERVERS;
