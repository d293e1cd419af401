// The packet as egress holds it.

struct egress_headers_t {
    shim_h shim;
    ethernet_h ethernet;
    ipv4_h ipv4;
    udp_h udp;
    netec_h netec;
}

struct egress_metadata_t {
    // The sum of what follows the UDP header.
    bit<16> body_sum;
    // The checksum takes the length twice, and the deparser can read a field only once.
    bit<16> pseudo_length;
}
