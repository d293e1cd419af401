// The packet as ingress holds it, and what the controls tell one another about it.

// Each pipe has a port of this number that leads back to its own ingress.
const PortId_t RECIRCULATION_PORT = 68;
const PortId_t PORT_WITHIN_PIPE = 0x7f;

// What becomes of a packet after ingress.
typedef bit<8> step_t;
const step_t STEP_FORWARD = 1;
const step_t STEP_FLOOD = 2;
const step_t STEP_ADDRESS = 3;
const step_t STEP_GO_ROUND = 4;

// Goes in front of every packet inside the switch: to egress, and round a recirculation port. It never leaves.
// The parser copies the port with a whole container's worth of its neighbours, which must land in the padding alone.
@pa_container_size("ingress", "hdr.shim.origin_port", 16)
header shim_h {
    step_t step;
    bit<8> pass;
    // The port on which the packet first arrived.
    bit<7> padding;
    PortId_t origin_port;
    // Set by any pass whose cell still lacks a sender.
    bit<16> unfinished;
    // The slot, plus SLOTS for each earlier pass.
    bit<32> offset;
}

// Payload that waits for another pass. Tofino 2 carries at most 64 B in one piece.
header held_2_h {
    bit<32> word_0;
    bit<32> word_1;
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
    // The parser puts this pass's part of the payload in `chunk`, and the parts around it where no stage looks.
    held_2_h earlier_0_0;
    chunk_h chunk;
    held_2_h later_0_0;
}

// What the validator makes of a packet.
typedef bit<8> form_t;
const form_t FORM_BROKEN = 0;
const form_t FORM_OTHER = 1;
const form_t FORM_DAMAGED = 2;
const form_t FORM_ARP_REQUEST = 3;
const form_t FORM_DATA = 4;
const form_t FORM_ACK = 5;

// What a data packet does to the sum in its cell.
typedef bit<32> update_t;
const update_t UPDATE_NONE = 0;
const update_t UPDATE_OVERWRITE = 1;
const update_t UPDATE_ADD = 2;
const update_t UPDATE_STALE = 3;

struct metadata_t {
    event_t event;
    bit<32> target_ip;
    // The epoch's upper 16 bits, as a stateful ALU takes them.
    bit<32> epoch_high;
    bool is_ipv4_damaged;
    // The complement of the sum of the UDP datagram and the IPv4 addresses.
    bit<16> udp_residual;

    // What the first stage finds. Its tables run side by side, so no two of them write the same field.
    bit<1> is_for_switch;
    bit<48> service_mac;
    form_t form;
    // The epoch limit against the packet's epoch, in parts that an ALU can take.
    bit<1> has_limit;
    bit<16> high_room;
    bit<16> high_difference;
    bit<32> low_room;

    // The task.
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
    // An ALU reaches only its own group of containers, so each group has a copy.
    power_t logarithm_0;

    bit<32> frontier;
    update_t update;
    // The senders that the cell lacks, this packet counted.
    bit<32> missing;
    // Which checksum the deparser takes.
    bool is_result;
    bool is_ack;
}
