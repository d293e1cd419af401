// Fills in the addresses and checksums of a result, or of one multicast copy of an ACK. The packet goes from the
// service address to a host or, in an aggregation tree, to another switch.

control Addresser(inout headers_t hdr, in metadata_t meta, inout standard_metadata_t standard) {
    const bit<8> INITIAL_TTL = 64;

    Checksums() checksums;

    action address_to(bit<48> mac, bit<32> ip, bit<16> udp_port) {
        hdr.ethernet.source = meta.service_mac;
        hdr.ethernet.destination = mac;
        hdr.ipv4.source = meta.target_ip;
        hdr.ipv4.destination = ip;
        hdr.ipv4.ttl = INITIAL_TTL;
        hdr.ipv4.checksum = 0;
        hdr.udp.source = SERVICE_PORT;
        hdr.udp.destination = udp_port;
        hdr.udp.checksum = 0;
        hdr.netec.sender = 0;
    }

    // Sends a finished sum to the parent switch, which treats it as one sender's data packet.
    action relay_to(bit<48> mac, bit<32> ip, bit<16> task, epoch_t epoch, bit<16> sender) {
        address_to(mac, ip, SERVICE_PORT);
        hdr.netec.kind = KIND_DATA;
        hdr.netec.task = task;
        hdr.netec.epoch = epoch;
        hdr.netec.sender = sender;
    }

    table destinations {
        key = {
            hdr.netec.task: exact @name("task");
            hdr.netec.epoch: exact @name("epoch");
            standard.egress_rid: exact @name("copy");
        }
        actions = { address_to; relay_to; @defaultonly NoAction; }
        const default_action = NoAction();
        size = DESTINATIONS_SIZE;
    }

    apply {
        bit<16> ipv4_sum;
        bit<16> udp_sum;

        if (destinations.apply().hit) {
            checksums.apply(hdr, ipv4_sum, udp_sum);
            hdr.ipv4.checksum = ipv4_sum;
            hdr.udp.checksum = udp_sum;
            if (udp_sum == 0) {
                hdr.udp.checksum = 0xffff;
            }
        } else {
            // The task ended while the packet was queued.
            mark_to_drop(standard);
        }
    }
}
