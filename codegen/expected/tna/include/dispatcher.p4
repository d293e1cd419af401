// The ingress pipeline. The first stage does all the lookups in parallel, and the `dispatch` table then chooses the
// packet's path from their results.

control NetecIngress(inout headers_t hdr, inout metadata_t meta,
                     in ingress_intrinsic_metadata_t intrinsic,
                     in ingress_intrinsic_metadata_from_parser_t parsed,
                     inout ingress_intrinsic_metadata_for_deparser_t deparser,
                     inout ingress_intrinsic_metadata_for_tm_t manager) {
    Counter<bit<64>, event_t>(EVENTS, CounterType_t.PACKETS_AND_BYTES) events;

    Classifier() classifier;
    Validator() validator;
    Admission() admission;
    Forwarder() forwarder;
    FrontierKeeper() frontier_keeper;
    BufferNotifier() buffer_notifier;
    ProgressTracker() progress_tracker;
    TableMultiplier() table_multiplier;
    BitmatrixMultiplier() bitmatrix_multiplier;
    Aggregator() aggregator;
    NextStepSelector() next_step_selector;

    action discard(event_t event) {
        deparser.drop_ctl = 1;
        meta.event = event;
    }

    action pass_on() { }

    // Answers ARP for the service address, so that hosts need no static entry.
    action answer_arp() {
        hdr.ethernet.destination = hdr.arp.sender_mac;
        hdr.ethernet.source = meta.service_mac;
        hdr.arp.operation = ARP_REPLY;
        hdr.arp.target_mac = hdr.arp.sender_mac;
        hdr.arp.target_ip = hdr.arp.sender_ip;
        hdr.arp.sender_mac = meta.service_mac;
        hdr.arp.sender_ip = meta.target_ip;
        hdr.shim.step = STEP_FORWARD;
        manager.ucast_egress_port = hdr.shim.origin_port;
        meta.event = EVENT_ARP_REPLY;
    }

    // Each pipe has its own registers, so a packet that arrived in another pipe is recirculated, unchanged, to its
    // task's pipe.
    action change_pipe() {
        hdr.shim.step = STEP_FIRST_PASS;
        manager.ucast_egress_port = meta.recirculation_port;
        manager.bypass_egress = 1;
        meta.event = EVENT_RECIRCULATED;
    }

    // Brings back the payload that the parser skipped, for a packet that must go on whole.
    action reparse(step_t step) {
        hdr.shim.step = step;
        deparser.resubmit_type = RESUBMIT_WITH_SHIM;
        meta.event = EVENT_REPARSED;
    }

    action take_data() { }

    action take_ack() {
        hdr.ethernet.source = meta.service_mac;
        hdr.netec.sender = 0;
        hdr.shim.step = STEP_ADDRESS;
        manager.mcast_grp_a = meta.ack_group;
        meta.is_ack = true;
        meta.event = EVENT_ACK;
    }

    @hidden @stage(1)
    table dispatch {
        key = {
            meta.is_for_switch: ternary;
            meta.form: ternary;
            meta.high_difference: ternary;
            meta.low_room: ternary;
            meta.high_room: ternary;
            meta.has_limit: ternary;
            meta.has_task: ternary;
            meta.is_receiver: ternary;
            meta.is_sender: ternary;
            meta.slots_from_here: ternary;
            meta.is_in_other_pipe: ternary;
            hdr.shim.step: ternary;
        }
        actions = { discard; pass_on; answer_arp; change_pipe; reparse; take_data; take_ack; }
        const entries = {
            (_, FORM_BROKEN, _, _, _, _, _, _, _, _, _, _): discard(EVENT_MALFORMED);
            (0, FORM_HAS_PAYLOAD &&& FORM_HAS_PAYLOAD, _, _, _, _, _, _, _, _, _, STEP_ARRIVED): reparse(STEP_PASS_ON);
            (0, _, _, _, _, _, _, _, _, _, _, _): pass_on();
            (_, FORM_OTHER, _, _, _, _, _, _, _, _, _, _): discard(EVENT_MALFORMED);
            (_, FORM_MALFORMED_DATA, _, _, _, _, _, _, _, _, _, _): discard(EVENT_MALFORMED);
            (_, FORM_DAMAGED_DATA, _, _, _, _, _, _, _, _, _, _): discard(EVENT_BAD_CHECKSUM);
            (_, FORM_DAMAGED_ACK, _, _, _, _, _, _, _, _, _, _): discard(EVENT_BAD_CHECKSUM);
            (_, FORM_ARP_REQUEST, _, _, _, _, _, _, _, _, _, _): answer_arp();
            // The epoch must be below the limit. If their upper 16 bits are equal, the lower 32 bits decide.
            (_, _, 0, 0, _, _, _, _, _, _, _, _): discard(EVENT_UNAUTHORISED);
            (_, FORM_ACK, 0, _, _, 1, 1, 1, _, _, _, _): take_ack();
            (_, FORM_DATA, 0, _, _, 1, 1, _, 1, 0, _, _): discard(EVENT_OUT_OF_BOUNDS);
            (_, FORM_DATA, 0, _, _, 1, 1, _, 1, _, 1, STEP_ARRIVED): reparse(STEP_CHANGE_PIPE);
            (_, FORM_DATA, 0, _, _, 1, 1, _, 1, _, _, STEP_CHANGE_PIPE): change_pipe();
            (_, FORM_DATA, 0, _, _, 1, 1, _, 1, _, _, _): take_data();
            // Otherwise the upper 16 bits decide.
            (_, _, _, _, 0, _, _, _, _, _, _, _): discard(EVENT_UNAUTHORISED);
            (_, FORM_ACK, _, _, _, 1, 1, 1, _, _, _, _): take_ack();
            (_, FORM_DATA, _, _, _, 1, 1, _, 1, 0, _, _): discard(EVENT_OUT_OF_BOUNDS);
            (_, FORM_DATA, _, _, _, 1, 1, _, 1, _, 1, STEP_ARRIVED): reparse(STEP_CHANGE_PIPE);
            (_, FORM_DATA, _, _, _, 1, 1, _, 1, _, _, STEP_CHANGE_PIPE): change_pipe();
            (_, FORM_DATA, _, _, _, 1, 1, _, 1, _, _, _): take_data();
        }
        const default_action = discard(EVENT_UNAUTHORISED);
        size = 20;
    }

    action count() {
        events.count(meta.event);
    }

    @hidden @stage(10)
    table counting {
        actions = { count; }
        const default_action = count();
    }

    apply {
        classifier.apply(meta);
        validator.apply(hdr, meta, parsed);
        admission.apply(hdr, meta);
        switch (dispatch.apply().action_run) {
            pass_on: {
                forwarder.apply(hdr, meta, deparser, manager);
            }
            take_ack:
            take_data: {
                frontier_keeper.apply(hdr, meta);
                if (hdr.ack.isValid()) {
                    buffer_notifier.apply(hdr, meta);
                } else {
                    progress_tracker.apply(hdr, meta);
                    bitmatrix_multiplier.apply(hdr.netec, hdr.chunk);
                    table_multiplier.apply(hdr.chunk, meta);
                    aggregator.apply(hdr.chunk, meta);
                    next_step_selector.apply(hdr, meta, deparser, manager);
                }
            }
        }
        counting.apply();
    }
}
