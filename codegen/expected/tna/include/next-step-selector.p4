// Decides what happens to a data packet after a pass: it is recirculated, sent to the receiver as a result, or dropped.

control NextStepSelector(inout headers_t hdr, inout metadata_t meta,
                         inout ingress_intrinsic_metadata_for_deparser_t deparser,
                         inout ingress_intrinsic_metadata_for_tm_t manager) {
    const bit<8> LAST_PASS = (bit<8>) PASSES - 1;

    action discard(event_t event) {
        deparser.drop_ctl = 1;
        meta.event = event;
    }

    action send_result() {
        hdr.ethernet.source = meta.service_mac;
        hdr.netec.kind = KIND_RESULT;
        hdr.netec.sender = 0;
        hdr.shim.step = STEP_ADDRESS;
        manager.ucast_egress_port = meta.result_port;
        meta.is_result = true;
        meta.event = EVENT_RESULT;
    }

    action go_round(bit<16> unfinished) {
        hdr.shim.step = STEP_GO_ROUND;
        hdr.shim.pass = hdr.shim.pass + 1;
        hdr.shim.offset = hdr.shim.offset + SLOTS;
        hdr.shim.unfinished = unfinished;
        manager.ucast_egress_port = meta.recirculation_port;
        manager.bypass_egress = 1;
        meta.event = EVENT_RECIRCULATED;
    }

    @hidden @stage(9)
    table next_step {
        key = {
            meta.update: ternary;
            hdr.shim.pass: ternary;
            hdr.shim.unfinished: ternary;
            meta.missing: ternary;
        }
        actions = { discard; send_result; go_round; }
        const entries = {
            (UPDATE_STALE, _, _, _): discard(EVENT_STALE);
            // A duplicate also produces the result, which is how a result that was lost on its way to the receiver is
            // resent.
            (_, LAST_PASS, 0, 0): send_result();
            (UPDATE_NONE, LAST_PASS, _, _): discard(EVENT_DUPLICATE);
            (_, LAST_PASS, _, _): discard(EVENT_ABSORBED);
            // A duplicate is recirculated too, since the original may have been lost between passes.
            (_, _, 0, 0): go_round(0);
            (_, _, _, _): go_round(1);
        }
        size = 6;
    }

    apply {
        next_step.apply();
    }
}
