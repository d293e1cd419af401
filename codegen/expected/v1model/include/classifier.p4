// Separates packets for the switch from ordinary traffic. It matches only the destination IP address, so hosts remain
// free to use any UDP port.

control Classifier(in headers_t hdr, inout metadata_t meta) {
    action serve(bit<48> mac) {
        meta.service_mac = mac;
    }

    table service_address {
        key = { meta.target_ip: exact @name("ip"); }
        actions = { serve; @defaultonly NoAction; }
        const default_action = NoAction();
        size = SERVICE_ADDRESS_SIZE;
    }

    apply {
        if (hdr.block.isValid()) {
            meta.step = STEP_ACCESS_TABLES;
        } else if (!hdr.ethernet.isValid()) {
            meta.event = EVENT_MALFORMED;
        } else if (service_address.apply().miss) {
            meta.step = STEP_FORWARD;
        } else if (hdr.arp.isValid()) {
            meta.step = STEP_ANSWER_ARP;
        } else {
            meta.step = STEP_VALIDATE;
        }
    }
}
