// Decides what happens to a data packet after a pass: it is recirculated, sent to the receiver as a result, or dropped.

control NextStepSelector(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    apply {
        // Every pass works on the first chunk and moves it to the back, so the last pass restores the order.
        chunk_h summed = hdr.chunk_0;
        hdr.chunk_0 = hdr.chunk_1;
        hdr.chunk_1 = summed;

        if (meta.pass < PASSES - 1) {
            // A duplicate is recirculated too, since the original may have been lost between passes. The packet waits
            // in the queue of its own sender's port, which spreads the load.
            meta.pass = meta.pass + 1;
            standard.egress_spec = meta.origin_port;
            meta.step = STEP_RECIRCULATE;
            meta.event = EVENT_RECIRCULATED;
        } else if (meta.unfinished == 0) {
            // A duplicate also produces the result, which is how a result that was lost on its way to the receiver is
            // resent.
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
