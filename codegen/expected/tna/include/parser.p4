// Parses a packet for as long as it looks like NetEC. The unparsed rest is sent on unchanged.
// Only the parser and the deparser can compute a checksum over a whole payload.
//
// The PHV holds only one chunk of the payload. To verify the checksum, the first pass must still read the other chunks,
// and what a parser reads is removed. So a first pass never sends a data packet on. It resubmits the packet, which
// brings the original back from the port's buffer. No other pass may read more than 511 B, because the chip removes
// only that many.

// To work around a hardware bug in ingress drops, the compiler mirrors every packet to session 0, which is disabled. It
// keeps that 0 in a variable that nothing sets. This pragma makes it ensure that such a variable really is 0, where it
// would otherwise leave another field's value in the same PHV container.
@pa_auto_init_metadata
parser NetecParser(packet_in packet, out headers_t hdr, out metadata_t meta,
                   out ingress_intrinsic_metadata_t intrinsic, out ingress_intrinsic_metadata_for_tm_t manager) {
    Checksum() ipv4_checksum;
    Checksum() udp_checksum;

    state start {
        packet.extract(intrinsic);
        // Metadata starts undefined, including the traffic manager's. The fields that are not initialised here are read
        // only after one of these has been set.
        meta.is_for_switch = 0;
        meta.has_limit = 0;
        meta.has_task = 0;
        meta.is_receiver = 0;
        meta.is_sender = 0;
        meta.is_part_of_result = false;
        meta.is_result = false;
        meta.is_ack = false;
        manager.bypass_egress = 0;
        transition select(intrinsic.resubmit_flag) {
            1: parse_resubmitted;
            default: check_port;
        }
    }

    // The shim takes the place of the port's metadata.
    state parse_resubmitted {
        packet.extract(hdr.shim);
        transition select(hdr.shim.step) {
            STEP_PASS_ON: parse_only_ethernet;
            default: parse_verified;
        }
    }

    state parse_only_ethernet {
        packet.extract(hdr.ethernet);
        transition parse_other;
    }

    state check_port {
        packet.advance(PORT_METADATA_SIZE);
        transition select(intrinsic.ingress_port) {
            RECIRCULATION_PORT &&& PORT_WITHIN_PIPE: parse_shim;
            default: parse_ethernet;
        }
    }

    state parse_shim {
        packet.extract(hdr.shim);
        transition parse_verified;
    }

    // A data packet whose checksums were verified when it first arrived.
    state parse_verified {
        packet.extract(hdr.ethernet);
        packet.extract(hdr.ipv4);
        meta.target_ip = hdr.ipv4.destination;
        packet.extract(hdr.udp);
        packet.extract(hdr.netec);
        packet.extract(hdr.data);
        transition select(hdr.shim.step) {
            STEP_FIRST_PASS: parse_chunk;
            STEP_SECOND_PASS: skip_first_chunk;
            STEP_LATER_PASS: skip_added_chunk;
            STEP_CHANGE_PIPE: accept;
            default: make_chunk;
        }
    }

    state skip_first_chunk {
        packet.advance(8 * CHUNK_BYTES);
        transition parse_chunk;
    }

    // This is the `chunk` header that the previous pass sent on.
    state skip_added_chunk {
        packet.advance(64);
        transition parse_chunk;
    }

    // The sums fill this chunk, and the deparser puts it in front of those that have been read already.
    state make_chunk {
        hdr.chunk.setValid();
        transition accept;
    }

    state parse_chunk {
        packet.extract(hdr.chunk);
        transition accept;
    }

    state parse_ethernet {
        hdr.shim.setValid();
        hdr.shim.step = STEP_ARRIVED;
        hdr.shim.pass = 0;
        hdr.shim.origin_port = intrinsic.ingress_port;
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ethertype) {
            ETHERTYPE_ARP: parse_arp;
            ETHERTYPE_IPV4: parse_ipv4;
            default: parse_other;
        }
    }

    state parse_other {
        meta.target_ip = 0;
        transition accept;
    }

    state parse_arp {
        packet.extract(hdr.arp);
        meta.target_ip = hdr.arp.target_ip;
        transition accept;
    }

    state parse_ipv4 {
        packet.extract(hdr.ipv4);
        meta.target_ip = hdr.ipv4.destination;
        ipv4_checksum.add(hdr.ipv4);
        meta.is_ipv4_damaged = ipv4_checksum.verify();
        udp_checksum.subtract({ hdr.ipv4.source, hdr.ipv4.destination });
        transition select(hdr.ipv4.version_ihl, hdr.ipv4.protocol) {
            (IPV4_WITHOUT_OPTIONS, PROTOCOL_UDP): parse_udp;
            default: accept;
        }
    }

    state parse_udp {
        packet.extract(hdr.udp);
        udp_checksum.subtract({ hdr.udp.source, hdr.udp.destination, hdr.udp.length, hdr.udp.checksum });
        // The residual also covers everything that later states extract or skip.
        udp_checksum.subtract_all_and_deposit(meta.udp_residual);
        transition select(hdr.udp.destination) {
            SERVICE_PORT: parse_netec;
            default: accept;
        }
    }

    state parse_netec {
        packet.extract(hdr.netec);
        transition select(hdr.udp.length, hdr.netec.version, hdr.netec.kind) {
            (UDP_BYTES + DATA_BYTES, WIRE_VERSION, KIND_DATA): parse_data;
            (UDP_BYTES + ACK_BYTES, WIRE_VERSION, KIND_ACK): parse_ack;
            default: accept;
        }
    }

    state parse_data {
        packet.extract(hdr.data);
        hdr.shim.offset = hdr.data.slot;
        packet.extract(hdr.chunk);
        packet.advance(8 * CHUNK_BYTES * (PASSES - 1));
        transition accept;
    }

    state parse_ack {
        packet.extract(hdr.ack);
        transition accept;
    }
}

control NetecDeparser(packet_out packet, inout headers_t hdr, in metadata_t meta,
                      in ingress_intrinsic_metadata_for_deparser_t deparser) {
    Resubmit() resubmit;
    Checksum() part_checksum;
    Checksum() result_checksum;
    Checksum() ack_checksum;

    apply {
        if (deparser.resubmit_type == RESUBMIT_WITH_SHIM) {
            resubmit.emit(hdr.shim);
        }
        // These checksums cover only the UDP payload. Egress adds the headers, once it knows the addresses.
        if (meta.is_part_of_result) {
            hdr.udp.checksum = part_checksum.update({
                meta.sum_so_far,
                hdr.chunk.word_0,
                hdr.chunk.word_1
            });
        }
        if (meta.is_result) {
            hdr.udp.checksum = result_checksum.update({
                hdr.netec.version, hdr.netec.kind, hdr.netec.task, hdr.netec.epoch, hdr.netec.sender, hdr.netec.seq, hdr.data.slot,
                meta.sum_so_far,
                hdr.chunk.word_0,
                hdr.chunk.word_1
            });
        }
        if (meta.is_ack) {
            hdr.udp.checksum = ack_checksum.update({
                hdr.netec.version, hdr.netec.kind, hdr.netec.task, hdr.netec.epoch, hdr.netec.sender, hdr.netec.seq,
                hdr.ack.window, hdr.ack.used, hdr.ack.latest, hdr.ack.recent
            });
        }
        packet.emit(hdr.shim);
        packet.emit(hdr.ethernet);
        packet.emit(hdr.arp);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.udp);
        packet.emit(hdr.netec);
        packet.emit(hdr.ack);
        packet.emit(hdr.data);
        packet.emit(hdr.chunk);
    }
}
