// Forwards ordinary frames by destination MAC address, and changes nothing in them.

control Forwarder(in headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    action forward(bit<9> port) {
        standard.egress_spec = port;
        meta.event = EVENT_FORWARDED;
    }

    table forwarding {
        key = { hdr.ethernet.destination: exact @name("mac"); }
        actions = { forward; @defaultonly NoAction; }
        default_action = NoAction();
        size = FORWARDING_SIZE;
    }

    apply {
        meta.event = EVENT_UNROUTABLE;
        if (forwarding.apply().miss) {
            // The group bit marks broadcast and multicast.
            if (hdr.ethernet.destination[40:40] == 1) {
                standard.mcast_grp = FLOOD_GROUP;
                meta.event = EVENT_FORWARDED;
            }
        }
    }
}
