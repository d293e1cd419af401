// Stores the partial sums, with one stateful ALU per 32-bit word. Each word of the packet overwrites its cell's sum, is
// added to it, or leaves it unchanged. In every case the word then holds the cell's sum.

control Aggregator(inout chunk_h chunk, in metadata_t meta) {
    Register<bit<32>, bit<32>>(CELLS) sums_0;

    RegisterAction<bit<32>, bit<32>, bit<32>>(sums_0) update_0 = {
        void apply(inout bit<32> held, out bit<32> sum) {
            if (meta.update == UPDATE_ADD) {
                held = held ^ chunk.word_0;
            } else if (meta.update == UPDATE_OVERWRITE) {
                held = chunk.word_0;
            }
            sum = held;
        }
    };

    action add_0() {
        chunk.word_0 = update_0.execute(meta.cell);
    }

    @hidden @stage(10)
    table sum_0 {
        actions = { add_0; }
        const default_action = add_0();
    }

    Register<bit<32>, bit<32>>(CELLS) sums_1;

    RegisterAction<bit<32>, bit<32>, bit<32>>(sums_1) update_1 = {
        void apply(inout bit<32> held, out bit<32> sum) {
            if (meta.update == UPDATE_ADD) {
                held = held ^ chunk.word_1;
            } else if (meta.update == UPDATE_OVERWRITE) {
                held = chunk.word_1;
            }
            sum = held;
        }
    };

    action add_1() {
        chunk.word_1 = update_1.execute(meta.cell);
    }

    @hidden @stage(10)
    table sum_1 {
        actions = { add_1; }
        const default_action = add_1();
    }

    apply {
        sum_0.apply();
        sum_1.apply();
    }
}
