/** The architectures that a program may be for: their plain declarations, and the blocks that make up a switch. */

export type Architecture = "v1model" | "tna" | "t2na";

/** Bits between the intrinsic metadata and the frame, which a TNA parser steps over. */
export const PORT_METADATA_BITS: Readonly<Record<"tna" | "t2na", number>> = { tna: 64, t2na: 192 };
/** Within each pipe. */
export const RECIRCULATION_PORTS: Readonly<Record<"tna" | "t2na", number>> = { tna: 68, t2na: 6 };

const V1MODEL = `
action NoAction() {}
struct standard_metadata_t {
    bit<9> ingress_port; bit<9> egress_spec; bit<9> egress_port;
    bit<32> packet_length; bit<16> mcast_grp; bit<16> egress_rid;
}`;

/** Only the fields that the embedded switch gives a meaning are here, so that using any other is an error. */
const tna = (portMetadataBits: number): string => `
action NoAction() {}
typedef bit<9> PortId_t;
const bit<32> PORT_METADATA_SIZE = ${portMetadataBits};
header ingress_intrinsic_metadata_t { bit<7> padding; PortId_t ingress_port; }
struct ingress_intrinsic_metadata_from_parser_t { bit<16> parser_err; }
struct ingress_intrinsic_metadata_for_deparser_t { bit<3> drop_ctl; }
struct ingress_intrinsic_metadata_for_tm_t { PortId_t ucast_egress_port; bit<1> bypass_egress; bit<16> mcast_grp_a; }
header egress_intrinsic_metadata_t { bit<7> padding; PortId_t egress_port; bit<16> egress_rid; }
struct egress_intrinsic_metadata_from_parser_t { bit<16> parser_err; }
struct egress_intrinsic_metadata_for_deparser_t { bit<3> drop_ctl; }
struct egress_intrinsic_metadata_for_output_port_t { }`;

export const BUILT_IN: Readonly<Record<Architecture, string>> = {
  v1model: V1MODEL,
  tna: tna(PORT_METADATA_BITS.tna),
  t2na: tna(PORT_METADATA_BITS.t2na),
};

/** Each block's parameters. A name in capitals stands for one struct of the program's own, the same wherever it occurs. */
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
  parseAgain: ["packet_in", "EH", "EM", ...intrinsic("egress", "")],
  egress: ["EH", "EM", ...intrinsic("egress", "", "_from_parser", "_for_deparser", "_for_output_port")],
  deparseAgain: ["packet_out", "EH", "EM", ...intrinsic("egress", "_for_deparser")],
};
