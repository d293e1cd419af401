// Explicit buffer size notification (EBSN): multicasts each ACK with its window lowered to the free buffer.
// A ring has 2I slots, of which max(0, I - used) are offered. The window is worked out afresh for every ACK, repeated
// ones too, so no single ACK has to arrive for a closed window to reopen.

control BufferNotifier(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    // For each task, the stamp after the greatest that has reached a slot. An earlier task's is below all of ours.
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
            // The rings of a tree are equally long, so the fullest on the way has the least free. Slots that another
            // branch has opened up there are free for this one to fill.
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
