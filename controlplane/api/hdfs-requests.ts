/** Validates an HDFS reconstruction command, and translates it into repairs. */

import { XOR_FAMILY } from "../../coding/code-families.js";
import type { KnownCode } from "../../coding/code-names.js";
import { builtInCode, checkShape } from "../../coding/codes.js";
import { checkShardIndex } from "../../coding/repair-plan.js";
import { lengthInObject } from "../../coding/stripe/lengths.js";
import type { ReconstructHdfsBlocksRequest__Output as Message } from "../../protocol/generated/netec/v1/ReconstructHdfsBlocksRequest.js";
import { blockPath, checkBlockPool, type HdfsBlock, parseLong } from "../../protocol/hdfs-blocks.js";
import { splitShardPath } from "../../protocol/shard-path.js";
import { InputError, NetecError, quote } from "../../util/errors.js";
import { type DataNode, findDataNodeHost } from "../fabric/datanodes.js";
import type { Fabric, FabricHost } from "../fabric/fabric.js";
import type { Location } from "../repair/request.js";
import type { RepairParams } from "./repair-record.js";
import { checkCount, checkMaxRate, checkRoute } from "./requests.js";

/** The repairs of all DataNodes have this owner, so that together they take turns with other callers. */
const OWNER = "hdfs";
/** netec's code family for each of HDFS's codecs. `rs-legacy` has none. */
const FAMILY_OF_CODEC: ReadonlyMap<string, string> = new Map([
  ["rs", "hdfs-rs"],
  ["xor", XOR_FAMILY],
]);
/** The last four bits of an internal block's ID are its index, and are zero in the ID of its group. */
const MAX_BLOCKS_IN_GROUP = 16;

/** A surviving block, with its position in the request's list of sources. */
export interface Source extends Location {
  readonly position: number;
}

/** A command that has been validated. */
export interface Reconstruction {
  readonly sources: readonly Source[];
  /** The sources that are left out because the fabric has no agent for them. */
  readonly unknownDataNodes: readonly DataNode[];
  /** The host that receives the blocks, and the directory under its agent's root in which they are stored. */
  readonly receiver: FabricHost;
  readonly directory: string;
  /** There is one per lost block. */
  readonly repairs: readonly RepairParams[];
}

function checkPolicy(policy: Message["policy"]): KnownCode {
  if (!policy) throw new InputError("the request has no erasure coding policy");
  const { codec, dataUnits, parityUnits, cellBytes } = policy;
  const name = `${quote(codec)} with ${dataUnits} data and ${parityUnits} parity blocks`;
  checkShape(name, dataUnits, parityUnits);
  if (dataUnits + parityUnits > MAX_BLOCKS_IN_GROUP)
    throw new InputError(`${name}: a block group has at most ${MAX_BLOCKS_IN_GROUP} blocks`);
  if (cellBytes === 0) throw new InputError("the policy has no cell size");
  const code = builtInCode(FAMILY_OF_CODEC.get(codec) ?? "", dataUnits, parityUnits);
  if (code) return { code, cellBytes };
  throw new InputError(`netec has no code for the codec ${name}; it has rs, and xor with one parity block`);
}

/** Returns a function that describes each internal block of the request's group. */
function checkBlockGroup(message: Message, known: KnownCode): (index: number) => HdfsBlock {
  const pool = checkBlockPool(message.blockPool);
  const groupId = parseLong(message.blockGroupId, "a block group's ID");
  if (groupId % BigInt(MAX_BLOCKS_IN_GROUP) !== 0n)
    throw new InputError(`${groupId} is the ID of an internal block, not of a block group`);
  const generationStamp = parseLong(message.generationStamp, "a generation stamp");
  const groupBytes = checkCount(message.blockGroupBytes, "the block group's size");
  return (index) => {
    checkShardIndex(known.code, index);
    return {
      pool,
      id: groupId + BigInt(index),
      generationStamp,
      bytes: lengthInObject(known, groupBytes, index),
    };
  };
}

export function findAgentHost(fabric: Fabric, datanode: DataNode): FabricHost | undefined {
  const host = findDataNodeHost([...fabric.hosts.values()], datanode);
  return host?.agent && host;
}

function checkSources(
  fabric: Fabric,
  message: Message,
  blockAt: (index: number) => HdfsBlock,
): Pick<Reconstruction, "sources" | "unknownDataNodes"> {
  const sources: Source[] = [];
  const unknownDataNodes: DataNode[] = [];
  for (const [position, { index, datanode }] of message.sources.entries()) {
    if (!datanode) throw new InputError(`source ${position} names no DataNode`);
    if (message.lost.includes(index)) throw new InputError(`block ${index} is both lost and a source`);
    const block = blockAt(index);
    // A data block that the group is too short to reach has no file, and the repair takes it for zeros.
    if (block.bytes === 0 || sources.some(({ shard }) => shard === index)) continue;
    const host = findAgentHost(fabric, datanode);
    if (host) sources.push({ shard: index, host, path: blockPath(block), position });
    else unknownDataNodes.push(datanode);
  }
  return { sources, unknownDataNodes };
}

function checkReceiver(fabric: Fabric, { receiver }: Message): FabricHost {
  if (!receiver) throw new InputError("the request names no receiver");
  const host = findAgentHost(fabric, receiver);
  if (host) return host;
  throw new NetecError(
    `the fabric has no agent for the DataNode ${quote(receiver.hostName)} at ${quote(receiver.ip)}; ` +
      "give one of these as its host's datanode key",
  );
}

export function checkReconstruction(fabric: Fabric, message: Message, caller: string): Reconstruction {
  const known = checkPolicy(message.policy);
  const blockAt = checkBlockGroup(message, known);
  const directory = splitShardPath(message.directory).join("/");
  if (message.lost.length === 0) throw new InputError("the request lists no lost block");
  const { sources, unknownDataNodes } = checkSources(fabric, message, blockAt);
  const receiver = checkReceiver(fabric, message);

  const repairs = message.lost.map((index, position): RepairParams => {
    const { id, bytes } = blockAt(index);
    if (message.lost.indexOf(index) < position) throw new InputError(`block ${index} is listed as lost twice`);
    if (bytes === 0) throw new InputError(`a group of ${message.blockGroupBytes} B has no block ${index}`);
    return {
      ...checkRoute(message),
      codeChoice: known,
      lost: { shard: index, host: receiver, path: `${directory}/blk_${id}` },
      survivors: sources,
      length: bytes,
      objectBytes: message.blockGroupBytes,
      maxRate: checkMaxRate(message.maxRate),
      // The NameNode often lists no spare. The CRCs then vouch for the survivors, just as when HDFS decodes.
      requireConfirmation: false,
      overwrite: false,
      owner: OWNER,
      caller,
    };
  });
  return { sources, unknownDataNodes, receiver, directory, repairs };
}
