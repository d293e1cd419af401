// Answers ARP requests for the service address, so that hosts need no static entry.

control ArpResponder(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        if (hdr.arp.format == ARP_FOR_IPV4 && hdr.arp.operation == ARP_REQUEST) {
            hdr.ethernet.destination = hdr.arp.sender_mac;
            hdr.ethernet.source = meta.service_mac;
            hdr.arp.operation = ARP_REPLY;
            hdr.arp.target_mac = hdr.arp.sender_mac;
            hdr.arp.target_ip = hdr.arp.sender_ip;
            hdr.arp.sender_mac = meta.service_mac;
            hdr.arp.sender_ip = meta.target_ip;
            standard.egress_spec = standard.ingress_port;
            meta.event = EVENT_ARP_REPLY;
        } else {
            meta.event = EVENT_MALFORMED;
        }
    }
}
