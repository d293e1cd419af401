// Explicit buffer size notification (EBSN): each ACK's window is lowered to the free buffer.
// A ring has 2I slots, of which max(0, I - used) are offered. The window is worked out afresh for every ACK, repeated
// ones too, so no single ACK has to arrive for a closed window to reopen.

struct frontier_t {
    // One more than the greatest packet number that has reached a slot.
    bit<32> seq;
    // Part of the epoch is enough here: a mistake would only close a window.
    bit<32> epoch;
}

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
