// Tracks which packet each cell is summing and which senders it has added. From that it decides whether a data packet
// starts a new sum, is added to the current one, is a duplicate, or is stale.
//
// Each pass of a slot has its own cell, because a packet can be dropped or overtaken between passes. Cells are never
// cleared: a finished sum stays until a packet with a greater stamp overwrites it.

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
            (false, true, true): claim_cell();     // the same, from a sender that the old sum had
            (false, false, false): count_sender(); // a sender that this sum still lacks
            (false, false, true): read_only();     // a duplicate, which may still read the result
        }
        const default_action = refuse_stale();     // a stale packet, from an earlier lap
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
