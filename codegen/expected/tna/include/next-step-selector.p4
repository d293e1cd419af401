// Decides what happens to a data packet after a pass.
//
// Each pass removes the chunk of payload that the pass before it added, and adds the next. Most packets are dropped
// after their last chunk. A packet that finds its last cell finished becomes the result instead. It goes back through
// its cells from the last to the first, and each of those passes puts a sum in front of the ones that it has read.
//
// A packet reaches its last cell only through all the others, so if the last is finished, they are too. A later lap may
// overwrite one before it is read, and then the packet is dropped as stale.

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
        meta.sum_so_far = ~hdr.udp.checksum;
        meta.is_result = true;
        meta.event = EVENT_RESULT;
    }

    action move_to_next_cell() {
        hdr.shim.pass = hdr.shim.pass + 1;
        hdr.shim.offset = hdr.shim.offset + SLOTS;
        meta.event = EVENT_RECIRCULATED;
    }

    action move_to_previous_cell() {
        hdr.shim.pass = hdr.shim.pass - 1;
        hdr.shim.offset = hdr.shim.offset - SLOTS;
    }

    action recirculate(step_t step) {
        hdr.shim.step = step;
        manager.ucast_egress_port = meta.recirculation_port;
        manager.bypass_egress = 1;
    }

    action resubmit() {
        move_to_next_cell();
        hdr.shim.step = STEP_SECOND_PASS;
        deparser.resubmit_type = RESUBMIT_WITH_SHIM;
    }

    // The next pass's parser removes the chunk. Making it invalid here would cost a stage, because the compiler would
    // then clear its words after the last sum, for the sake of the deparser's checksums.
    action go_round() {
        move_to_next_cell();
        recirculate(STEP_LATER_PASS);
    }

    // During the read-out, the UDP checksum field holds the checksum of the part of the result that has been read.
    action read_out(step_t step) {
        recirculate(step);
        meta.is_part_of_result = true;
        meta.event = EVENT_READ_OUT;
    }

    action start_read_out() {
        move_to_previous_cell();
        read_out(STEP_READ_OUT);
        meta.sum_so_far = 0;
    }

    action read_previous_cell() {
        move_to_previous_cell();
        read_out(STEP_READ_OUT);
        meta.sum_so_far = ~hdr.udp.checksum;
    }

    @hidden @stage(9)
    table next_step {
        key = {
            meta.update: ternary;
            hdr.shim.step: ternary;
            hdr.shim.pass: ternary;
            meta.missing: ternary;
        }
        actions = {
            discard; send_result; resubmit; go_round; start_read_out; read_previous_cell;
        }
        const entries = {
            (UPDATE_STALE, _, _, _): discard(EVENT_STALE);
            (_, STEP_READ_OUT, 0, _): send_result();
            (_, STEP_READ_OUT, _, _): read_previous_cell();
            // A duplicate also produces the result, which is how a result that was lost on its way to the receiver is
            // resent.
            (_, _, LAST_PASS, 0): start_read_out();
            (UPDATE_NONE, _, LAST_PASS, _): discard(EVENT_DUPLICATE);
            (_, _, LAST_PASS, _): discard(EVENT_ABSORBED);
            // A duplicate goes on too, since the original may have been lost between passes.
            (_, STEP_ARRIVED, _, _): resubmit();
            (_, _, _, _): go_round();
        }
        size = 9;
    }

    apply {
        next_step.apply();
    }
}
