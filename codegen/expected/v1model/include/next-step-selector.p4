// Decides what becomes of a data packet after a pass.

control NextStepSelector(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        // Every pass works on the first chunk and moves it to the back, so the last pass restores the order.
        chunk_h summed = hdr.chunk_0;
        hdr.chunk_0 = hdr.chunk_1;
        hdr.chunk_1 = summed;

        if (meta.pass < PASSES - 1) {
            // A repeat goes round too, since the original may have been lost between passes.
            // It waits in its own sender's queue, which spreads the load.
            meta.pass = meta.pass + 1;
            standard.egress_spec = meta.origin_port;
            meta.step = STEP_RECIRCULATE;
            meta.event = EVENT_RECIRCULATED;
        } else if (meta.unfinished == 0) {
            // A repeat gets here too, which heals a loss on the way to the receiver.
            hdr.netec.kind = KIND_RESULT;
            standard.egress_spec = meta.result_port;
            meta.step = STEP_ADDRESS;
            meta.event = EVENT_RESULT;
        } else if (meta.update == UPDATE_NONE) {
            meta.event = EVENT_DUPLICATE;
        } else {
            meta.event = EVENT_ABSORBED;
        }
    }
}
