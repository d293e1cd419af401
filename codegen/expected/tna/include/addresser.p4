// The egress pipeline. It fills in the addresses and checksums of a result, or of one multicast copy of an ACK, so that
// the packet goes from the service address to a host.

parser NetecEgressParser(packet_in packet, out egress_headers_t hdr, out egress_metadata_t meta,
                         out egress_intrinsic_metadata_t intrinsic) {
    state start {
        packet.extract(intrinsic);
        packet.extract(hdr.shim);
        transition select(hdr.shim.step) {
            STEP_ADDRESS: parse_headers;
            default: accept;
        }
    }

    state parse_headers {
        packet.extract(hdr.ethernet);
        packet.extract(hdr.ipv4);
        packet.extract(hdr.udp);
        packet.extract(hdr.netec);
        transition accept;
    }
}

control NetecEgress(inout egress_headers_t hdr, inout egress_metadata_t meta,
                    in egress_intrinsic_metadata_t intrinsic,
                    in egress_intrinsic_metadata_from_parser_t parsed,
                    inout egress_intrinsic_metadata_for_deparser_t deparser,
                    inout egress_intrinsic_metadata_for_output_port_t output) {
    const bit<8> INITIAL_TTL = 64;

    action address_to(bit<48> mac, bit<32> ip, bit<16> udp_port) {
        hdr.ethernet.destination = mac;
        hdr.ipv4.source = hdr.ipv4.destination;
        hdr.ipv4.destination = ip;
        hdr.ipv4.ttl = INITIAL_TTL;
        hdr.udp.source = SERVICE_PORT;
        hdr.udp.destination = udp_port;
        meta.body_sum = ~hdr.udp.checksum;
        meta.pseudo_length = hdr.udp.length;
    }

    action discard() {
        deparser.drop_ctl = 1;
    }

    @stage(0)
    table destinations {
        key = {
            hdr.netec.task: exact @name("task");
            hdr.netec.epoch: exact @name("epoch");
            intrinsic.egress_rid: exact @name("copy");
        }
        actions = { address_to; @defaultonly discard; }
        // The task ended while the packet was queued.
        const default_action = discard();
        size = DESTINATIONS_SIZE;
    }

    @hidden @stage(0)
    table pruning {
        actions = { discard; }
        const default_action = discard();
    }

    apply {
        if (hdr.netec.isValid()) {
            destinations.apply();
        } else if (hdr.shim.step == STEP_FLOOD && intrinsic.egress_port == hdr.shim.origin_port) {
            // Do not flood a frame back out of its ingress port.
            pruning.apply();
        }
    }
}

control NetecEgressDeparser(packet_out packet, inout egress_headers_t hdr, in egress_metadata_t meta,
                            in egress_intrinsic_metadata_for_deparser_t deparser) {
    Checksum() ipv4_checksum;
    Checksum() udp_checksum;

    apply {
        hdr.ipv4.checksum = ipv4_checksum.update({
            hdr.ipv4.version_ihl, hdr.ipv4.tos, hdr.ipv4.length, hdr.ipv4.id, hdr.ipv4.fragment,
            hdr.ipv4.ttl, hdr.ipv4.protocol, hdr.ipv4.source, hdr.ipv4.destination
        });
        // UDP sends a checksum of 0 as 0xffff, which is what `true` asks for.
        hdr.udp.checksum = udp_checksum.update({
            hdr.ipv4.source, hdr.ipv4.destination, 8w0, hdr.ipv4.protocol, meta.pseudo_length,
            hdr.udp.source, hdr.udp.destination, hdr.udp.length, meta.body_sum
        }, true);
        packet.emit(hdr.ethernet);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.udp);
        packet.emit(hdr.netec);
    }
}
