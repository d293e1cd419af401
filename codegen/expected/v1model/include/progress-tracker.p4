// Knows which packet each cell is summing and whose share it has, and so decides what a data packet does to the sum.
// Each pass of a slot has its own cell, because a packet can be dropped or overtaken between passes.
// Nothing is ever cleared: a finished sum stays until a greater stamp takes its place.

control ProgressTracker(inout metadata_t meta) {
    register<stamp_t>(CELLS) stamps;
    register<senders_t>(CELLS) arrivals;

    stamp_t held;
    senders_t arrived;
    bool is_older;
    bool is_newer;
    bool is_counted;

    action refuse_stale() {
        meta.step = STEP_DROP;
        meta.event = EVENT_STALE;
    }

    action claim_cell() {
        stamps.write(meta.cell, meta.stamp);
        arrived = meta.sender_bit;
        arrivals.write(meta.cell, arrived);
        meta.update = UPDATE_OVERWRITE;
    }

    action count_sender() {
        arrived = arrived | meta.sender_bit;
        arrivals.write(meta.cell, arrived);
        meta.update = UPDATE_ADD;
    }

    action read_only() {
        meta.update = UPDATE_NONE;
    }

    @hidden
    table verdict {
        key = {
            is_older: exact;
            is_newer: exact;
            is_counted: exact;
        }
        actions = { refuse_stale; claim_cell; count_sender; read_only; }
        const entries = {
            (false, true, false): claim_cell();    // the first packet of a later lap or task
            (false, true, true): claim_cell();     // the same, from a sender of the old sum
            (false, false, false): count_sender(); // another sender's share of this sum
            (false, false, true): read_only();     // a repeat, which may still fetch the result
        }
        const default_action = refuse_stale();     // an earlier lap
    }

    apply {
        stamps.read(held, meta.cell);
        arrivals.read(arrived, meta.cell);
        is_older = meta.stamp < held;
        is_newer = meta.stamp > held;
        is_counted = (arrived & meta.sender_bit) != 0;
        meta.step = STEP_SUM;
        verdict.apply();
        if (arrived != meta.all_senders) {
            meta.unfinished = 1;
        }
    }
}
