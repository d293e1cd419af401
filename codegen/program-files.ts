/** The names of the files in a program's directory, apart from its P4 source. */

export const MANIFEST_FILE = "manifest.json";
export const P4INFO_FILE = "netec.p4info.bin";
export const BMV2_FILE = "netec.bmv2.json";
/** A `BfPipelineConfig`, which is Stratum's device config. */
export const STRATUM_FILE = "netec.stratum.bin";
/** The directory that the Tofino compiler and assembler write to. */
export const TOFINO_DIRECTORY = "netec.tofino";
/** Everything that compiling can add, on any target. */
export const COMPILED_FILES: readonly string[] = [BMV2_FILE, P4INFO_FILE, STRATUM_FILE, TOFINO_DIRECTORY];
