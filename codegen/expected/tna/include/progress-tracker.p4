// Tracks which packet each cell is summing and which senders it has added. From that it decides whether a data packet
// starts a new sum, is added to the current one, is a duplicate, or is stale.
//
// Each pass of a slot has its own cell, because a packet can be dropped or overtaken between passes. Cells are never
// cleared: a finished sum stays until a later lap or task overwrites it.
//
// A stateful ALU can make only two 32-bit comparisons, so the epoch and the packet number are compared in separate
// stages. Only a running task's packets get here, and a ring has one task at a time, so an epoch that differs from the
// cell's must be a later one.

struct cell_epoch_t {
    bit<32> low;
    bit<32> high;
}

struct cell_arrivals_t {
    bit<32> seq;
    bit<32> senders;
}

control ProgressTracker(in headers_t hdr, inout metadata_t meta) {
    Register<cell_epoch_t, bit<32>>(CELLS) epochs_held;
    Register<bit<32>, bit<32>>(CELLS) latest;
    Register<cell_arrivals_t, bit<32>>(CELLS) arrivals;

    bit<8> is_new_task;
    // How far the packet's number is behind the cell's latest. It is nonzero only for a stale packet.
    bit<32> lag;
    // The senders that the cell had already added for this packet number.
    bit<32> arrived;

    RegisterAction<cell_epoch_t, bit<32>, bit<8>>(epochs_held) take_epoch = {
        void apply(inout cell_epoch_t held, out bit<8> differs) {
            differs = 0;
            if (held.low != hdr.netec.epoch[31:0] || held.high != meta.epoch_high) {
                differs = 1;
            }
            held.low = hdr.netec.epoch[31:0];
            held.high = meta.epoch_high;
        }
    };

    RegisterAction<bit<32>, bit<32>, bit<32>>(latest) restart_lap = {
        void apply(inout bit<32> held, out bit<32> behind) {
            behind = 0;
            held = hdr.netec.seq;
        }
    };

    RegisterAction<bit<32>, bit<32>, bit<32>>(latest) advance_lap = {
        void apply(inout bit<32> held, out bit<32> behind) {
            behind = held |-| hdr.netec.seq;
            if (held < hdr.netec.seq) {
                held = hdr.netec.seq;
            }
        }
    };

    RegisterAction<cell_arrivals_t, bit<32>, bit<32>>(arrivals) restart_arrivals = {
        void apply(inout cell_arrivals_t held, out bit<32> before) {
            before = 0;
            held.seq = hdr.netec.seq;
            held.senders = meta.sender_bit;
        }
    };

    RegisterAction<cell_arrivals_t, bit<32>, bit<32>>(arrivals) count_arrival = {
        void apply(inout cell_arrivals_t held, out bit<32> before) {
            before = 0;
            if (held.seq == hdr.netec.seq) {
                before = held.senders;
                held.senders = held.senders | meta.sender_bit;
            } else if (held.seq < hdr.netec.seq) {
                held.seq = hdr.netec.seq;
                held.senders = meta.sender_bit;
            }
        }
    };

    action check_epoch() {
        is_new_task = take_epoch.execute(meta.cell);
        // From here on, all_senders excludes the packet's own sender.
        meta.all_senders = meta.all_senders ^ meta.sender_bit;
    }

    @hidden @stage(1)
    table epoch_check {
        actions = { check_epoch; }
        const default_action = check_epoch();
    }

    action first_lap() {
        lag = restart_lap.execute(meta.cell);
    }

    action later_lap() {
        lag = advance_lap.execute(meta.cell);
    }

    @hidden @stage(2)
    table lap_check {
        key = { is_new_task: exact; }
        actions = { first_lap; later_lap; }
        const entries = {
            0: later_lap();
            1: first_lap();
        }
        size = 2;
    }

    action first_arrival() {
        arrived = restart_arrivals.execute(meta.cell);
    }

    action later_arrival() {
        arrived = count_arrival.execute(meta.cell);
    }

    @hidden @stage(2)
    table arrival_check {
        key = { is_new_task: exact; }
        actions = { first_arrival; later_arrival; }
        const entries = {
            0: later_arrival();
            1: first_arrival();
        }
        size = 2;
    }

    action decide(update_t update) {
        meta.update = update;
        meta.missing = meta.all_senders & ~arrived;
    }

    @hidden @stage(3)
    table verdict {
        key = {
            lag: ternary;
            arrived: ternary;
            hdr.netec.sender: ternary;
        }
        actions = { decide; }
        const entries = {
            // The first packet of a later lap or task.
            (0, 0, _): decide(UPDATE_OVERWRITE);
            // A duplicate, or a packet that has come back to read the sum. It gets the sum, and changes nothing.
            (0, 0x1 &&& 0x1, 0): decide(UPDATE_NONE);
            (0, 0x2 &&& 0x2, 1): decide(UPDATE_NONE);
            (0, 0x4 &&& 0x4, 2): decide(UPDATE_NONE);
            // A sender that this sum still lacks.
            (0, _, _): decide(UPDATE_ADD);
        }
        // A stale packet, from an earlier lap.
        const default_action = decide(UPDATE_STALE);
        size = 6;
    }

    apply {
        epoch_check.apply();
        lap_check.apply();
        arrival_check.apply();
        verdict.apply();
    }
}
