// Computes the IPv4 and UDP checksums of a NetEC packet, including the current values of its checksum fields. For an
// intact packet both results are zero. If the fields are cleared first, the results are the checksums to send.
//
// verify_checksum and update_checksum cannot be used. They do not know that UDP sends a checksum of 0 as 0xffff, so one
// payload in 65,536 would be rejected however often it was retransmitted.

control Checksums(in headers_t hdr, out bit<16> ipv4_sum, out bit<16> udp_sum) {
    apply {
        hash(ipv4_sum, HashAlgorithm.csum16, 16w0, {
            hdr.ipv4.version_ihl, hdr.ipv4.tos, hdr.ipv4.length, hdr.ipv4.id, hdr.ipv4.fragment,
            hdr.ipv4.ttl, hdr.ipv4.protocol, hdr.ipv4.checksum, hdr.ipv4.source, hdr.ipv4.destination
        }, 32w0x10000);
        if (hdr.ack.isValid()) {
            hash(udp_sum, HashAlgorithm.csum16, 16w0, {
                hdr.ipv4.source, hdr.ipv4.destination, 8w0, hdr.ipv4.protocol, hdr.udp.length,
                hdr.udp.source, hdr.udp.destination, hdr.udp.length, hdr.udp.checksum,
                hdr.netec.version, hdr.netec.kind, hdr.netec.task, hdr.netec.epoch, hdr.netec.sender, hdr.netec.seq,
                hdr.ack.window, hdr.ack.used, hdr.ack.latest, hdr.ack.recent
            }, 32w0x10000);
        } else {
            hash(udp_sum, HashAlgorithm.csum16, 16w0, {
                hdr.ipv4.source, hdr.ipv4.destination, 8w0, hdr.ipv4.protocol, hdr.udp.length,
                hdr.udp.source, hdr.udp.destination, hdr.udp.length, hdr.udp.checksum,
                hdr.netec.version, hdr.netec.kind, hdr.netec.task, hdr.netec.epoch, hdr.netec.sender, hdr.netec.seq,
                hdr.data.slot,
                hdr.chunk_0.table_0,
                hdr.chunk_0.bitmatrix_0,
                hdr.chunk_1.table_0,
                hdr.chunk_1.bitmatrix_0
            }, 32w0x10000);
        }
    }
}
