// Flow control by explicit buffer size notification (EBSN): lowers each ACK's window to the number of free slots, and
// multicasts the ACK to the senders.
//
// A ring has 2I slots, where I is the number of packets in flight at the task's rate. Senders are offered max(0, I -
// used) of them. The window is recomputed for every ACK, including repeated ones, so a closed window reopens even if
// some ACKs are lost.

control BufferNotifier(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    // A task's frontier is one more than the highest stamp that has reached any of its slots. A frontier left by an
    // earlier task is lower than all of the current task's stamps, so it needs no clearing.
    register<stamp_t>(TASKS) frontiers;

    apply {
        stamp_t frontier;
        frontiers.read(frontier, (bit<32>) hdr.netec.task);
        if (meta.step == STEP_NOTIFY) {
            bit<32> offered = meta.slot_count >> 1;
            bit<32> used = 0;
            bit<32> free = 0;
            if (frontier > meta.stamp) {
                used = (bit<32>) (frontier - meta.stamp);
            }
            // All the rings of an aggregation tree have the same length, so the fullest one on the path to the root has
            // the fewest free slots. Slots that another branch has already opened there are free for this branch to
            // fill.
            if (used < meta.used_above) {
                used = meta.used_above;
            }
            if (used < offered) {
                free = offered - used;
            }
            if (free < hdr.ack.window) {
                hdr.ack.window = free;
            }
            hdr.ack.used = used;
            standard.mcast_grp = meta.ack_group;
            meta.step = STEP_ADDRESS;
            meta.event = EVENT_ACK;
        } else if (meta.stamp >= frontier) {
            frontiers.write((bit<32>) hdr.netec.task, meta.stamp + 1);
        }
    }
}
