// Admits only the senders and the receiver of a running task, each on its own ingress port, and computes a data
// packet's cell. Every pass is checked, so a packet is dropped if its task ends while it is being recirculated.

control Admission(inout headers_t hdr, inout metadata_t meta) {
    epoch_t epoch_limit = 0;
    bit<32> ring_start = 0;
    bool is_adopted = false;

    action reserve_epochs(epoch_t limit) {
        epoch_limit = limit;
    }

    // Holds an upper bound on all the epochs in use. It is kept in the switch so that it lasts exactly as long as the
    // stamps in the slots. A restarted controller reads it and continues from there, so it never reuses an epoch that a
    // slot may still hold.
    table epochs {
        key = { hdr.netec.version: exact @name("version"); }
        actions = { reserve_epochs; @defaultonly NoAction; }
        const default_action = NoAction();
        size = EPOCHS_SIZE;
    }

    action run_task(bit<32> first_slot, bit<32> slot_count, senders_t all_senders, bit<9> result_port) {
        ring_start = first_slot;
        meta.slot_count = slot_count;
        meta.all_senders = all_senders;
        meta.result_port = result_port;
    }

    table tasks {
        key = {
            hdr.netec.task: exact @name("task");
            hdr.netec.epoch: exact @name("epoch");
        }
        actions = { run_task; @defaultonly NoAction; }
        const default_action = NoAction();
        size = TASKS_SIZE;
    }

    action admit_data(senders_t sender_bit,
                      bit<1> is_zero,
                      symbol_t logarithm,
                      symbol_t column_0,
                      symbol_t column_1,
                      symbol_t column_2,
                      symbol_t column_3,
                      symbol_t column_4,
                      symbol_t column_5,
                      symbol_t column_6,
                      symbol_t column_7) {
        meta.step = STEP_TRACK;
        meta.sender_bit = sender_bit;
        meta.is_zero = is_zero;
        meta.logarithm = logarithm;
        meta.column_0 = column_0;
        meta.column_1 = column_1;
        meta.column_2 = column_2;
        meta.column_3 = column_3;
        meta.column_4 = column_4;
        meta.column_5 = column_5;
        meta.column_6 = column_6;
        meta.column_7 = column_7;
    }

    table senders {
        key = {
            meta.origin_port: exact @name("port");
            hdr.ipv4.source: exact @name("source_ip");
            hdr.netec.task: exact @name("task");
            hdr.netec.epoch: exact @name("epoch");
            hdr.netec.sender: exact @name("sender");
        }
        actions = { admit_data; @defaultonly NoAction; }
        const default_action = NoAction();
        size = SENDERS_SIZE;
    }

    action admit_ack(bit<16> group) {
        meta.step = STEP_NOTIFY;
        meta.ack_group = group;
    }

    table receivers {
        key = {
            meta.origin_port: exact @name("port");
            hdr.ipv4.source: exact @name("source_ip");
            hdr.netec.task: exact @name("task");
            hdr.netec.epoch: exact @name("epoch");
        }
        actions = { admit_ack; @defaultonly NoAction; }
        const default_action = NoAction();
        size = RECEIVERS_SIZE;
    }

    // In an aggregation tree, the parent switch treats this switch as a sender, and sends it ACKs that name the
    // parent's task. This action relabels them with the local task. The local task has no entry in `receivers`, since
    // an ACK for another of the parent's tasks could otherwise be mistaken for one of its own.
    action adopt_ack(bit<16> task, epoch_t epoch, bit<16> group) {
        is_adopted = true;
        meta.ack_group = group;
        hdr.netec.task = task;
        hdr.netec.epoch = epoch;
        meta.used_above = hdr.ack.used;
    }

    table parents {
        key = {
            meta.origin_port: exact @name("port");
            hdr.ipv4.source: exact @name("source_ip");
            hdr.netec.task: exact @name("task");
            hdr.netec.epoch: exact @name("epoch");
        }
        actions = { adopt_ack; @defaultonly NoAction; }
        const default_action = NoAction();
        size = PARENTS_SIZE;
    }

    apply {
        if (hdr.ack.isValid()) {
            parents.apply();
        }
        meta.step = STEP_DROP;
        meta.event = EVENT_UNAUTHORISED;
        meta.stamp = hdr.netec.epoch ++ hdr.netec.seq;
        epochs.apply();
        if (tasks.apply().hit) {
            if (hdr.netec.epoch < epoch_limit) {
                if (is_adopted) {
                    meta.step = STEP_NOTIFY;
                } else if (hdr.ack.isValid()) {
                    receivers.apply();
                } else if (senders.apply().hit) {
                    if (hdr.data.slot >= meta.slot_count) {
                        meta.step = STEP_DROP;
                        meta.event = EVENT_OUT_OF_BOUNDS;
                    }
                    meta.cell = (ring_start + hdr.data.slot) * PASSES + meta.pass;
                }
            }
        }
    }
}
