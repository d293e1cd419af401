// Looks up a packet's task and host, and computes a data packet's cell. The `dispatch` table then admits or drops the
// packet. Every pass is checked, so a packet is dropped if its task ends while it is being recirculated.

control Admission(in headers_t hdr, inout metadata_t meta) {
    action reserve_epochs(epoch_t limit) {
        meta.has_limit = 1;
        meta.high_room = limit[47:32] |-| hdr.netec.epoch[47:32];
        meta.high_difference = limit[47:32] ^ hdr.netec.epoch[47:32];
        meta.low_room = limit[31:0] |-| hdr.netec.epoch[31:0];
    }

    // Holds an upper bound on all the epochs in use. It is kept in the switch so that it lasts exactly as long as the
    // epochs in the cells. A restarted controller reads it and continues from there, so it never reuses an epoch that a
    // cell may still hold.
    @stage(0)
    table epochs {
        key = { hdr.netec.version: exact @name("version"); }
        actions = { reserve_epochs; @defaultonly NoAction; }
        const default_action = NoAction();
        size = EPOCHS_SIZE;
    }

    // A task uses the registers of its receiver's pipe, and `recirculation_port` leads to that pipe.
    action run_task(bit<32> first_slot, bit<32> slot_count, bit<32> all_senders, PortId_t result_port,
                    PortId_t recirculation_port) {
        meta.has_task = 1;
        meta.epoch_high = (bit<32>) hdr.netec.epoch[47:32];
        meta.cell = first_slot + hdr.shim.offset;
        meta.slots_from_here = slot_count |-| hdr.data.slot;
        meta.slot_count = slot_count;
        meta.all_senders = all_senders;
        meta.result_port = result_port;
        meta.recirculation_port = recirculation_port;
    }

    @stage(0)
    table tasks {
        key = {
            hdr.netec.task: exact @name("task");
            hdr.netec.epoch: exact @name("epoch");
        }
        actions = { run_task; @defaultonly NoAction; }
        const default_action = NoAction();
        size = TASKS_SIZE;
    }

    action admit_data(bit<32> sender_bit, bit<1> is_in_other_pipe, power_t logarithm) {
        meta.is_sender = 1;
        meta.sender_bit = sender_bit;
        meta.is_in_other_pipe = is_in_other_pipe;
        meta.logarithm_0 = logarithm;
    }

    @stage(0)
    table senders {
        key = {
            hdr.shim.origin_port: exact @name("port");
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
        meta.is_receiver = 1;
        meta.ack_group = group;
    }

    @stage(0)
    table receivers {
        key = {
            hdr.shim.origin_port: exact @name("port");
            hdr.ipv4.source: exact @name("source_ip");
            hdr.netec.task: exact @name("task");
            hdr.netec.epoch: exact @name("epoch");
        }
        actions = { admit_ack; @defaultonly NoAction; }
        const default_action = NoAction();
        size = RECEIVERS_SIZE;
    }

    apply {
        epochs.apply();
        tasks.apply();
        senders.apply();
        receivers.apply();
    }
}
