// Classifies a packet by whether it is a complete NetEC packet with correct checksums. The switch must check them,
// because a result gets a new checksum, which would hide any corruption from the hosts.

control Validator(in headers_t hdr, inout metadata_t meta, in ingress_intrinsic_metadata_from_parser_t parsed) {
    const bit<16> DATA_LENGTH = IPV4_BYTES + UDP_BYTES + DATA_BYTES;
    const bit<16> ACK_LENGTH = IPV4_BYTES + UDP_BYTES + ACK_BYTES;
    // The parser cannot add the pseudo-header's protocol and length to the checksum, so an intact packet leaves their
    // sum as its residual.
    const bit<16> DATA_RESIDUAL = (bit<16>) PROTOCOL_UDP + UDP_BYTES + DATA_BYTES;
    const bit<16> ACK_RESIDUAL = (bit<16>) PROTOCOL_UDP + UDP_BYTES + ACK_BYTES;

    action find(form_t form) {
        meta.form = form;
    }

    @hidden @stage(0)
    table forms {
        key = {
            parsed.parser_err: ternary;
            hdr.shim.step: ternary;
            hdr.arp.isValid(): ternary;
            hdr.data.isValid(): ternary;
            hdr.ack.isValid(): ternary;
            hdr.ipv4.fragment: ternary;
            hdr.ipv4.length: ternary;
            meta.is_ipv4_damaged: ternary;
            meta.udp_residual: ternary;
            hdr.arp.format: ternary;
            hdr.arp.operation: ternary;
        }
        actions = { find; }
        const entries = {
            // A packet that comes back was checked when it first arrived, and its payload may have changed since.
            (0, STEP_IS_VERIFIED &&& STEP_IS_VERIFIED, _, _, _, _, _, _, _, _, _): find(FORM_DATA);
            (0, _, _, true, _, 0 &&& IPV4_FRAGMENT_MASK, DATA_LENGTH, false, DATA_RESIDUAL, _, _): find(FORM_DATA);
            (0, _, _, true, _, 0 &&& IPV4_FRAGMENT_MASK, DATA_LENGTH, _, _, _, _): find(FORM_DAMAGED_DATA);
            (0, _, _, true, _, _, _, _, _, _, _): find(FORM_MALFORMED_DATA);
            (0, _, _, _, true, 0 &&& IPV4_FRAGMENT_MASK, ACK_LENGTH, false, ACK_RESIDUAL, _, _): find(FORM_ACK);
            (0, _, _, _, true, 0 &&& IPV4_FRAGMENT_MASK, ACK_LENGTH, _, _, _, _): find(FORM_DAMAGED_ACK);
            (0, _, true, _, _, _, _, _, _, ARP_FOR_IPV4, ARP_REQUEST): find(FORM_ARP_REQUEST);
            (0, _, _, _, _, _, _, _, _, _, _): find(FORM_OTHER);
        }
        // The frame was cut off inside a header, so the deparser cannot reassemble it.
        const default_action = find(FORM_BROKEN);
        size = 8;
    }

    apply {
        forms.apply();
    }
}
