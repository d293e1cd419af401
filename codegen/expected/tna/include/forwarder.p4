// Forwards ordinary frames by destination MAC address, and changes nothing in them.

control Forwarder(inout headers_t hdr, inout metadata_t meta, inout ingress_intrinsic_metadata_for_deparser_t deparser,
                  inout ingress_intrinsic_metadata_for_tm_t manager) {
    action forward(PortId_t port) {
        manager.ucast_egress_port = port;
        hdr.shim.step = STEP_FORWARD;
        meta.event = EVENT_FORWARDED;
    }

    @stage(1)
    table forwarding {
        key = { hdr.ethernet.destination: exact @name("mac"); }
        actions = { forward; @defaultonly NoAction; }
        const default_action = NoAction();
        size = FORWARDING_SIZE;
    }

    action flood() {
        manager.mcast_grp_a = FLOOD_GROUP;
        hdr.shim.step = STEP_FLOOD;
        meta.event = EVENT_FORWARDED;
    }

    action discard() {
        deparser.drop_ctl = 1;
        meta.event = EVENT_UNROUTABLE;
    }

    @hidden @stage(1)
    table flooding {
        // The group bit marks broadcast and multicast.
        key = { hdr.ethernet.destination[40:40]: ternary @name("group_bit"); }
        actions = { flood; discard; }
        const entries = { 1: flood(); }
        const default_action = discard();
        size = 1;
    }

    apply {
        if (forwarding.apply().miss) {
            flooding.apply();
        }
    }
}
