// The headers and metadata of egress.

struct egress_headers_t {
    shim_h shim;
    ethernet_h ethernet;
    ipv4_h ipv4;
    udp_h udp;
    netec_h netec;
}

struct egress_metadata_t {
    // The one's-complement sum of the UDP payload, which ingress computed.
    bit<16> body_sum;
    // A copy of the UDP length. The checksum covers it twice, and the deparser can read a field only once.
    bit<16> pseudo_length;
}
