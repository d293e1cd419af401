/** Packs a compiled Tofino program in the form that a switch's P4Runtime server takes as its `p4_device_config`. */
import { bytes, message, repeated, string, uint32, type ValueOf } from "../../protocol/protobuf.js";
import { range } from "../../util/arrays.js";
import { InputError } from "../../util/errors.js";
import { STRATUM_FILE } from "../program-files.js";
import { PIPES } from "./chips.js";

/** The compiler's and the assembler's output, which is all that either server needs. */
export interface TofinoImage {
  readonly programName: string;
  /** The name of the `Pipeline` in the top file. */
  readonly pipelineName: string;
  /** The contents of `tofino.bin` or `tofino2.bin`, of `context.json`, and of `bfrt.json`. */
  readonly binary: Uint8Array;
  readonly context: Uint8Array;
  readonly schema: Uint8Array;
}

/** The protobuf message that Stratum takes as a Tofino's device config. */
export const BfPipelineConfig = message({
  p4Name: [1, string],
  bfruntimeInfo: [2, bytes],
  profiles: [
    3,
    repeated(
      message({ profileName: [1, string], context: [2, bytes], binary: [3, bytes], pipeScope: [4, repeated(uint32)] }),
    ),
  ],
});

/** Packs a program for Stratum. It asks for every pipe, and the driver leaves out those that the chip lacks. */
export function packForStratum({ programName, pipelineName, binary, context, schema }: TofinoImage): Buffer {
  return BfPipelineConfig.encode({
    p4Name: programName,
    bfruntimeInfo: schema,
    profiles: [{ profileName: pipelineName, context, binary, pipeScope: range(PIPES) }],
  });
}

function decodeIfValid(deviceConfig: Uint8Array): ValueOf<typeof BfPipelineConfig> {
  try {
    return BfPipelineConfig.decode(deviceConfig);
  } catch {
    return {};
  }
}

/** The inverse of `packForStratum`. It refuses a config with a part missing, because bf_switchd checks nothing. */
function unpackStratumConfig(deviceConfig: Uint8Array): TofinoImage {
  const { p4Name, bfruntimeInfo, profiles = [] } = decodeIfValid(deviceConfig);
  const { profileName, binary, context } = profiles[0] ?? {};
  if (profiles.length !== 1 || !p4Name || !profileName || !binary?.length || !context?.length || !bfruntimeInfo?.length)
    throw new InputError(`the device config is not a whole ${STRATUM_FILE}; run netec generate with --compile`);
  return { programName: p4Name, pipelineName: profileName, binary, context, schema: bfruntimeInfo };
}

/** bf_switchd reads a length in its own CPU's byte order, which on x86 is little-endian. */
function withLength(chunk: Uint8Array): Uint8Array[] {
  const length = Buffer.alloc(4);
  length.writeUInt32LE(chunk.length);
  return [length, chunk];
}

/** Converts a compiled Tofino program's device config, which is Stratum's, to that of `bf_switchd --p4rt-server`. */
export function repackForBfSwitchd(deviceConfig: Uint8Array): Buffer {
  const { programName, pipelineName, binary, context, schema } = unpackStratumConfig(deviceConfig);
  const chunks = [Buffer.from(programName), binary, context, Buffer.from(pipelineName), schema];
  return Buffer.concat(chunks.flatMap(withLength));
}
