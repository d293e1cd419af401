// Passes only complete NetEC packets with correct checksums. The switch must check them, because a result gets a new
// checksum, which would hide any corruption from the hosts.

control Validator(in headers_t hdr, inout metadata_t meta, in standard_metadata_t standard) {
    Checksums() checksums;

    apply {
        bit<16> udp_length = UDP_BYTES + DATA_BYTES;
        bit<16> ipv4_sum;
        bit<16> udp_sum;

        meta.step = STEP_DROP;
        meta.event = EVENT_MALFORMED;
        if (hdr.ack.isValid()) {
            udp_length = UDP_BYTES + ACK_BYTES;
        }
        if (meta.pass != 0) {
            // A recirculated packet was checked on its first pass, and its payload has changed since.
            meta.step = STEP_ADMIT;
        } else if ((hdr.data.isValid() || hdr.ack.isValid())
                && (hdr.ipv4.fragment & IPV4_FRAGMENT_MASK) == 0
                && hdr.udp.length == udp_length
                && hdr.ipv4.length == IPV4_BYTES + udp_length
                && standard.packet_length == (bit<32>) (ETHERNET_BYTES + IPV4_BYTES + udp_length)) {
            checksums.apply(hdr, ipv4_sum, udp_sum);
            if (ipv4_sum == 0 && udp_sum == 0) {
                meta.origin_port = standard.ingress_port;
                meta.step = STEP_ADMIT;
            } else {
                meta.event = EVENT_BAD_CHECKSUM;
            }
        }
    }
}
