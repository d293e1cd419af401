// Parses a packet for as long as it looks like NetEC. The unparsed rest is sent on unchanged.

parser NetecParser(packet_in packet, out headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    state start {
        transition select(standard.ingress_port) {
            CPU_PORT: parse_block;
            default: parse_ethernet;
        }
    }

    state parse_block {
        packet.extract(hdr.packet_out);
        packet.extract(hdr.block);
        transition accept;
    }

    state parse_ethernet {
        packet.extract(hdr.ethernet);
        transition select(hdr.ethernet.ethertype) {
            ETHERTYPE_ARP: parse_arp;
            ETHERTYPE_IPV4: parse_ipv4;
            default: accept;
        }
    }

    state parse_arp {
        packet.extract(hdr.arp);
        meta.target_ip = hdr.arp.target_ip;
        transition accept;
    }

    state parse_ipv4 {
        packet.extract(hdr.ipv4);
        meta.target_ip = hdr.ipv4.destination;
        transition select(hdr.ipv4.version_ihl, hdr.ipv4.protocol) {
            (IPV4_WITHOUT_OPTIONS, PROTOCOL_UDP): parse_udp;
            default: accept;
        }
    }

    state parse_udp {
        packet.extract(hdr.udp);
        transition select(hdr.udp.destination) {
            SERVICE_PORT: parse_netec;
            default: accept;
        }
    }

    state parse_netec {
        packet.extract(hdr.netec);
        transition select(hdr.netec.version, hdr.netec.kind) {
            (WIRE_VERSION, KIND_DATA): parse_data;
            (WIRE_VERSION, KIND_ACK): parse_ack;
            default: accept;
        }
    }

    state parse_data {
        packet.extract(hdr.data);
        packet.extract(hdr.chunk_0);
        packet.extract(hdr.chunk_1);
        transition accept;
    }

    state parse_ack {
        packet.extract(hdr.ack);
        transition accept;
    }
}

control NetecDeparser(packet_out packet, in headers_t hdr) {
    apply {
        packet.emit(hdr.packet_in);
        packet.emit(hdr.block);
        packet.emit(hdr.ethernet);
        packet.emit(hdr.arp);
        packet.emit(hdr.ipv4);
        packet.emit(hdr.udp);
        packet.emit(hdr.netec);
        packet.emit(hdr.ack);
        packet.emit(hdr.data);
        packet.emit(hdr.chunk_0);
        packet.emit(hdr.chunk_1);
    }
}
