// Flow control by explicit buffer size notification (EBSN): lowers each ACK's window to the number of free slots.
//
// A ring has 2I slots, where I is the number of packets in flight at the task's rate. Senders are offered max(0, I -
// used) of them. The window is recomputed for every ACK, including repeated ones, so a closed window reopens even if
// some ACKs are lost.

struct frontier_t {
    // One more than the highest packet number that has reached a slot.
    bit<32> seq;
    // The low 32 bits of the epoch are enough here, since a false match could only close a window.
    bit<32> epoch;
}

// Tracks how far each task's senders have got. Data packets advance the frontier, and ACKs read it.
control FrontierKeeper(in headers_t hdr, inout metadata_t meta) {
    Register<frontier_t, bit<16>>(TASKS) frontiers;

    RegisterAction<frontier_t, bit<16>, bit<32>>(frontiers) advance = {
        void apply(inout frontier_t held) {
            if (held.epoch != hdr.netec.epoch[31:0] || held.seq <= hdr.netec.seq) {
                held.seq = hdr.netec.seq + 1;
            }
            held.epoch = hdr.netec.epoch[31:0];
        }
    };

    RegisterAction<frontier_t, bit<16>, bit<32>>(frontiers) look = {
        void apply(inout frontier_t held, out bit<32> seq) {
            seq = 0;
            if (held.epoch == hdr.netec.epoch[31:0]) {
                seq = held.seq;
            }
        }
    };

    action note_data() {
        advance.execute(hdr.netec.task);
    }

    action note_ack() {
        meta.frontier = look.execute(hdr.netec.task);
    }

    @hidden @stage(1)
    table frontier_check {
        key = { hdr.ack.isValid(): exact; }
        actions = { note_data; note_ack; }
        const entries = {
            false: note_data();
            true: note_ack();
        }
        size = 2;
    }

    apply {
        frontier_check.apply();
    }
}

// Computes an ACK's window in three tables, since each step depends on the one before.
control BufferNotifier(inout headers_t hdr, in metadata_t meta) {
    bit<32> free;

    action count_used() {
        hdr.ack.used = meta.frontier |-| hdr.netec.seq;
        free = meta.slot_count >> 1;
    }

    @hidden @stage(2)
    table usage {
        actions = { count_used; }
        const default_action = count_used();
    }

    action count_free() {
        free = free |-| hdr.ack.used;
    }

    @hidden @stage(3)
    table freedom {
        actions = { count_free; }
        const default_action = count_free();
    }

    action lower_window() {
        hdr.ack.window = min(hdr.ack.window, free);
    }

    @hidden @stage(4)
    table lowering {
        actions = { lower_window; }
        const default_action = lower_window();
    }

    apply {
        usage.apply();
        freedom.apply();
        lowering.apply();
    }
}
