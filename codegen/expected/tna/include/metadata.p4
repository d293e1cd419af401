// The headers and metadata of ingress.

// Each pipe has a port of this number that leads back to its own ingress.
const PortId_t RECIRCULATION_PORT = 68;
const PortId_t PORT_WITHIN_PIPE = 0x7f;

// A step says where a packet goes after a pass through ingress, and why.
typedef bit<8> step_t;
const step_t STEP_ARRIVED = 0x00;
const step_t STEP_FORWARD = 0x01;
const step_t STEP_FLOOD = 0x02;
const step_t STEP_ADDRESS = 0x03;
// Resubmitted, to be forwarded with its whole payload.
const step_t STEP_PASS_ON = 0x06;
// The steps that have this bit bring back a data packet whose checksums have been verified.
const step_t STEP_IS_VERIFIED = 0x10;
// Recirculated into its task's pipe, to add its first chunk.
const step_t STEP_FIRST_PASS = 0x10;
// Resubmitted, to add its second chunk.
const step_t STEP_SECOND_PASS = 0x11;
// Recirculated, to add its next chunk.
const step_t STEP_LATER_PASS = 0x12;
// Resubmitted, to be moved to its task's pipe with its whole payload.
const step_t STEP_CHANGE_PIPE = 0x13;
// Recirculated, to read a finished sum.
const step_t STEP_READ_OUT = 0x14;

const bit<3> RESUBMIT_WITH_SHIM = 1;

// An internal header that carries metadata to egress and to the next pass. It never leaves the switch, and it is as
// large as a resubmitted packet's data. The pragma is needed because the parser copies the ingress port as a whole
// PHV container, and the neighbouring bits must land in the padding only.
@pa_container_size("ingress", "hdr.shim.origin_port", 16)
header shim_h {
    step_t step;
    // The chunk of the payload, and so the cell of the slot, that this pass works on.
    bit<8> pass;
    // The port on which the packet first arrived.
    bit<7> padding;
    PortId_t origin_port;
    // The slot, plus SLOTS for each earlier chunk.
    bit<32> offset;
}

struct headers_t {
    shim_h shim;
    ethernet_h ethernet;
    arp_h arp;
    ipv4_h ipv4;
    udp_h udp;
    netec_h netec;
    ack_h ack;
    data_h data;
    chunk_h chunk;
}

// The validator's classification of a packet. BROKEN is a parser error, and DAMAGED is a wrong checksum.
typedef bit<8> form_t;
const form_t FORM_BROKEN = 0x00;
const form_t FORM_OTHER = 0x01;
const form_t FORM_ARP_REQUEST = 0x02;
const form_t FORM_ACK = 0x03;
const form_t FORM_DAMAGED_ACK = 0x04;
// The forms that have this bit are those whose payload the parser has read.
const form_t FORM_HAS_PAYLOAD = 0x08;
const form_t FORM_DATA = 0x08;
const form_t FORM_DAMAGED_DATA = 0x09;
const form_t FORM_MALFORMED_DATA = 0x0a;

// What a data packet does to the sum in its cell.
typedef bit<32> update_t;
const update_t UPDATE_NONE = 0;
const update_t UPDATE_OVERWRITE = 1;
const update_t UPDATE_ADD = 2;
const update_t UPDATE_STALE = 3;

struct metadata_t {
    event_t event;
    bit<32> target_ip;
    // The epoch's upper 16 bits, widened to 32 for a stateful ALU.
    bit<32> epoch_high;
    bool is_ipv4_damaged;
    // The complement of the sum of the UDP datagram and the IPv4 addresses.
    bit<16> udp_residual;

    // The results of the first stage's lookups. Its tables run in parallel, so no two of them write the same field.
    bit<1> is_for_switch;
    bit<48> service_mac;
    form_t form;
    // The comparison of the packet's epoch with the limit, split into upper and lower bits that fit an ALU. A `room` is
    // the limit minus the epoch, or zero if that would be negative.
    bit<1> has_limit;
    bit<16> high_room;
    bit<16> high_difference;
    bit<32> low_room;

    // The task's parameters, from its table entries.
    bit<1> has_task;
    bit<32> cell;
    // Zero if the slot lies outside the ring.
    bit<32> slots_from_here;
    bit<32> slot_count;
    bit<32> all_senders;
    PortId_t result_port;
    PortId_t recirculation_port;

    // The host that sent the packet.
    bit<1> is_receiver;
    bit<16> ack_group;
    bit<1> is_sender;
    bit<1> is_in_other_pipe;
    bit<32> sender_bit;
    // The logarithm of the coefficient. An ALU can read only its own group of PHV containers, so each group has a copy.
    power_t logarithm_0;

    bit<32> frontier;
    update_t update;
    // The senders that the cell still lacks after this packet.
    bit<32> missing;
    // The one's-complement sum of the part of the result that earlier passes have read.
    bit<16> sum_so_far;
    // These select the checksum that the deparser computes.
    bool is_part_of_result;
    bool is_result;
    bool is_ack;
}
