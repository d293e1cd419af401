// Forwards ordinary frames by destination MAC address, and changes nothing in them.

control Forwarder(in headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    action forward(bit<9> port) {
        standard.egress_spec = port;
        meta.event = EVENT_FORWARDED;
    }

    action flood(bit<16> group) {
        standard.mcast_grp = group;
        meta.event = EVENT_FORWARDED;
    }

    table forwarding {
        key = { hdr.ethernet.destination: exact @name("mac"); }
        actions = { forward; flood; @defaultonly NoAction; }
        default_action = NoAction();
        size = FORWARDING_SIZE;
    }

    apply {
        meta.event = EVENT_UNROUTABLE;
        forwarding.apply();
    }
}
