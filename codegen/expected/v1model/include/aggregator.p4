// Stores the partial sums. Each lane of the packet overwrites its cell's sum, is added to it, or leaves it unchanged.
// In every case the lane then holds the cell's sum.

control SumLane32(inout bit<32> lane, in bit<32> cell, in update_t update) {
    register<bit<32>>(CELLS) sums;

    apply {
        if (update == UPDATE_ADD) {
            bit<32> partial;
            sums.read(partial, cell);
            lane = lane ^ partial;
            sums.write(cell, lane);
        } else if (update == UPDATE_OVERWRITE) {
            sums.write(cell, lane);
        } else {
            sums.read(lane, cell);
        }
    }
}

control SumLane64(inout bit<64> lane, in bit<32> cell, in update_t update) {
    register<bit<64>>(CELLS) sums;

    apply {
        if (update == UPDATE_ADD) {
            bit<64> partial;
            sums.read(partial, cell);
            lane = lane ^ partial;
            sums.write(cell, lane);
        } else if (update == UPDATE_OVERWRITE) {
            sums.write(cell, lane);
        } else {
            sums.read(lane, cell);
        }
    }
}

control Aggregator(inout chunk_h chunk, in metadata_t meta) {
    SumLane32() table_0;
    SumLane64() bitmatrix_0;

    apply {
        table_0.apply(chunk.table_0, meta.cell, meta.update);
        bitmatrix_0.apply(chunk.bitmatrix_0, meta.cell, meta.update);
    }
}
