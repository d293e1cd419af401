/** The architectures that a program can be written for: what each declares, and the blocks that make up its switch. */

export type Architecture = "v1model" | "tna" | "t2na";

/** The number of bits between the intrinsic metadata and the frame, which a TNA parser skips. */
export const PORT_METADATA_BITS: Readonly<Record<"tna" | "t2na", number>> = { tna: 64, t2na: 192 };
/** The number of the recirculation port within each pipe. */
export const RECIRCULATION_PORTS: Readonly<Record<"tna" | "t2na", number>> = { tna: 68, t2na: 6 };
/** In v1model, a packet whose `egress_spec` is this port is dropped. */
export const DROP_PORT = 511;

const V1MODEL = `
action NoAction() {}
struct standard_metadata_t {
    bit<9> ingress_port; bit<9> egress_spec; bit<9> egress_port;
    bit<32> packet_length; bit<16> mcast_grp; bit<16> egress_rid;
}`;

/** It declares only the fields that the embedded switch implements, so that using any other is a compile error. */
const tna = (portMetadataBits: number): string => `
action NoAction() {}
typedef bit<9> PortId_t;
const bit<32> PORT_METADATA_SIZE = ${portMetadataBits};
header ingress_intrinsic_metadata_t { bit<1> resubmit_flag; bit<6> padding; PortId_t ingress_port; }
struct ingress_intrinsic_metadata_from_parser_t { bit<16> parser_err; }
struct ingress_intrinsic_metadata_for_deparser_t { bit<3> drop_ctl; bit<3> resubmit_type; }
struct ingress_intrinsic_metadata_for_tm_t { PortId_t ucast_egress_port; bit<1> bypass_egress; bit<16> mcast_grp_a; }
header egress_intrinsic_metadata_t { bit<7> padding; PortId_t egress_port; bit<16> egress_rid; }
struct egress_intrinsic_metadata_from_parser_t { bit<16> parser_err; }
struct egress_intrinsic_metadata_for_deparser_t { bit<3> drop_ctl; }
struct egress_intrinsic_metadata_for_output_port_t { }`;

/** The P4 that stands in for each architecture's system include. */
export const BUILT_IN_SOURCE: Readonly<Record<Architecture, string>> = {
  v1model: V1MODEL,
  tna: tna(PORT_METADATA_BITS.tna),
  t2na: tna(PORT_METADATA_BITS.t2na),
};

/**
 * The parameter types of each block of a package, in order. A name in capitals is a type variable: it stands for one of
 * the program's own structs, the same wherever it occurs.
 */
export type Blocks = Readonly<Record<string, readonly string[]>>;

export const V1SWITCH: Blocks = {
  parse: ["packet_in", "H", "M", "standard_metadata_t"],
  verifyChecksum: ["H", "M"],
  ingress: ["H", "M", "standard_metadata_t"],
  egress: ["H", "M", "standard_metadata_t"],
  computeChecksum: ["H", "M"],
  deparse: ["packet_out", "H"],
};

const intrinsic = (gress: string, ...kinds: string[]): string[] =>
  kinds.map((kind) => `${gress}_intrinsic_metadata${kind}_t`);

export const TNA_PIPELINE: Blocks = {
  parse: ["packet_in", "H", "M", ...intrinsic("ingress", "", "_for_tm")],
  ingress: ["H", "M", ...intrinsic("ingress", "", "_from_parser", "_for_deparser", "_for_tm")],
  deparse: ["packet_out", "H", "M", ...intrinsic("ingress", "_for_deparser")],
  egressParse: ["packet_in", "EH", "EM", ...intrinsic("egress", "")],
  egress: ["EH", "EM", ...intrinsic("egress", "", "_from_parser", "_for_deparser", "_for_output_port")],
  egressDeparse: ["packet_out", "EH", "EM", ...intrinsic("egress", "_for_deparser")],
};
