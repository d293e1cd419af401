// Packet formats.

const bit<16> ETHERTYPE_IPV4 = 0x0800;
const bit<16> ETHERTYPE_ARP = 0x0806;
const bit<8> PROTOCOL_UDP = 17;

header ethernet_h {
    bit<48> destination;
    bit<48> source;
    bit<16> ethertype;
}

// Hardware type, protocol type and the two address lengths, for IPv4 over Ethernet.
const bit<48> ARP_FOR_IPV4 = 0x000108000604;
const bit<16> ARP_REQUEST = 1;
const bit<16> ARP_REPLY = 2;

header arp_h {
    bit<48> format;
    bit<16> operation;
    bit<48> sender_mac;
    bit<32> sender_ip;
    bit<48> target_mac;
    bit<32> target_ip;
}

const bit<8> IPV4_WITHOUT_OPTIONS = 0x45;
// The more-fragments flag and the offset.
const bit<16> IPV4_FRAGMENT_MASK = 0x3fff;

header ipv4_h {
    bit<8> version_ihl;
    bit<8> tos;
    bit<16> length;
    bit<16> id;
    bit<16> fragment;
    bit<8> ttl;
    bit<8> protocol;
    bit<16> checksum;
    bit<32> source;
    bit<32> destination;
}

header udp_h {
    bit<16> source;
    bit<16> destination;
    bit<16> length;
    bit<16> checksum;
}

header netec_h {
    bit<8> version; // of this format
    bit<8> kind; // data, result or ACK
    bit<16> task; // reused once a task has ended
    bit<48> epoch; // never reused; a later task has a greater one
    bit<16> sender; // index among the task's senders; 0 from the switch
    bit<32> seq; // packet number; in an ACK, the first one still missing
}

header data_h {
    bit<32> slot; // seq modulo the length of the task's ring
}

header ack_h {
    bit<32> window; // slots that may still be opened; the switch lowers it
    bit<32> used; // slots open from seq on; the switch fills it in
    bit<32> latest; // one more than the number of a packet that has arrived
    bit<32> recent; // bit i is set if packet latest - 1 - i has arrived
}

// A chunk is the payload of one pass. Its fields are called lanes, and each is multiplied and summed as a unit.
header chunk_h {
    bit<32> word_0;
    bit<32> word_1;
}
