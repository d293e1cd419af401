// Separates packets for the switch from ordinary traffic. It matches only the destination IP address, so hosts remain
// free to use any UDP port.

control Classifier(inout metadata_t meta) {
    action serve(bit<48> mac) {
        meta.is_for_switch = 1;
        meta.service_mac = mac;
    }

    @stage(0)
    table service_address {
        key = { meta.target_ip: exact @name("ip"); }
        actions = { serve; @defaultonly NoAction; }
        const default_action = NoAction();
        size = SERVICE_ADDRESS_SIZE;
    }

    apply {
        service_address.apply();
    }
}
