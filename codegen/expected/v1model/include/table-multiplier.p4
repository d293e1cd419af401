// Multiplies symbol by symbol: c * x = exp(log c + log x).
//
// BMv2 cannot apply a table twice but can read a register many times, so one pair of registers stands in for the
// per-symbol tables that the sizing plan counts. P4Runtime cannot access BMv2's registers, so the controller loads them
// by packet-out.

control TableMultiplier(inout headers_t hdr, inout metadata_t meta, inout standard_metadata_t standard) {
    register<symbol_t>(FIELD_SIZE) logs;
    register<symbol_t>(FIELD_SIZE) exps;

    // All ones, unless the coefficient is zero.
    bit<32> coefficient_mask;

    action multiply(inout symbol_t symbol) {
        symbol_t entry;
        logs.read(entry, (bit<32>) symbol);
        bit<32> power = (bit<32>) entry + (bit<32>) meta.logarithm;
        // Adding the carry back in reduces the sum modulo FIELD_SIZE - 1. The last exp entry is 1, like the first.
        exps.read(entry, (power + (power >> 8)) & (FIELD_SIZE - 1));
        // Zero has no logarithm, so its product is masked to zero. Negation sets the upper bits for any other symbol.
        bit<32> symbol_mask = (0 - (bit<32>) symbol) >> 16;
        symbol = entry & (symbol_t) (symbol_mask & coefficient_mask);
    }

    action multiply_table_0() {
        multiply(hdr.chunk_0.table_0[31:24]);
        multiply(hdr.chunk_0.table_0[23:16]);
        multiply(hdr.chunk_0.table_0[15:8]);
        multiply(hdr.chunk_0.table_0[7:0]);
    }

    action write_block(bit<32> first) {
        logs.write(first + 0, hdr.block.log_0);
        exps.write(first + 0, hdr.block.exp_0);
        logs.write(first + 1, hdr.block.log_1);
        exps.write(first + 1, hdr.block.exp_1);
        logs.write(first + 2, hdr.block.log_2);
        exps.write(first + 2, hdr.block.exp_2);
        logs.write(first + 3, hdr.block.log_3);
        exps.write(first + 3, hdr.block.exp_3);
        logs.write(first + 4, hdr.block.log_4);
        exps.write(first + 4, hdr.block.exp_4);
        logs.write(first + 5, hdr.block.log_5);
        exps.write(first + 5, hdr.block.exp_5);
        logs.write(first + 6, hdr.block.log_6);
        exps.write(first + 6, hdr.block.exp_6);
        logs.write(first + 7, hdr.block.log_7);
        exps.write(first + 7, hdr.block.exp_7);
        logs.write(first + 8, hdr.block.log_8);
        exps.write(first + 8, hdr.block.exp_8);
        logs.write(first + 9, hdr.block.log_9);
        exps.write(first + 9, hdr.block.exp_9);
        logs.write(first + 10, hdr.block.log_10);
        exps.write(first + 10, hdr.block.exp_10);
        logs.write(first + 11, hdr.block.log_11);
        exps.write(first + 11, hdr.block.exp_11);
        logs.write(first + 12, hdr.block.log_12);
        exps.write(first + 12, hdr.block.exp_12);
        logs.write(first + 13, hdr.block.log_13);
        exps.write(first + 13, hdr.block.exp_13);
        logs.write(first + 14, hdr.block.log_14);
        exps.write(first + 14, hdr.block.exp_14);
        logs.write(first + 15, hdr.block.log_15);
        exps.write(first + 15, hdr.block.exp_15);
        logs.write(first + 16, hdr.block.log_16);
        exps.write(first + 16, hdr.block.exp_16);
        logs.write(first + 17, hdr.block.log_17);
        exps.write(first + 17, hdr.block.exp_17);
        logs.write(first + 18, hdr.block.log_18);
        exps.write(first + 18, hdr.block.exp_18);
        logs.write(first + 19, hdr.block.log_19);
        exps.write(first + 19, hdr.block.exp_19);
        logs.write(first + 20, hdr.block.log_20);
        exps.write(first + 20, hdr.block.exp_20);
        logs.write(first + 21, hdr.block.log_21);
        exps.write(first + 21, hdr.block.exp_21);
        logs.write(first + 22, hdr.block.log_22);
        exps.write(first + 22, hdr.block.exp_22);
        logs.write(first + 23, hdr.block.log_23);
        exps.write(first + 23, hdr.block.exp_23);
        logs.write(first + 24, hdr.block.log_24);
        exps.write(first + 24, hdr.block.exp_24);
        logs.write(first + 25, hdr.block.log_25);
        exps.write(first + 25, hdr.block.exp_25);
        logs.write(first + 26, hdr.block.log_26);
        exps.write(first + 26, hdr.block.exp_26);
        logs.write(first + 27, hdr.block.log_27);
        exps.write(first + 27, hdr.block.exp_27);
        logs.write(first + 28, hdr.block.log_28);
        exps.write(first + 28, hdr.block.exp_28);
        logs.write(first + 29, hdr.block.log_29);
        exps.write(first + 29, hdr.block.exp_29);
        logs.write(first + 30, hdr.block.log_30);
        exps.write(first + 30, hdr.block.exp_30);
        logs.write(first + 31, hdr.block.log_31);
        exps.write(first + 31, hdr.block.exp_31);
    }

    action read_block(bit<32> first) {
        logs.read(hdr.block.log_0, first + 0);
        exps.read(hdr.block.exp_0, first + 0);
        logs.read(hdr.block.log_1, first + 1);
        exps.read(hdr.block.exp_1, first + 1);
        logs.read(hdr.block.log_2, first + 2);
        exps.read(hdr.block.exp_2, first + 2);
        logs.read(hdr.block.log_3, first + 3);
        exps.read(hdr.block.exp_3, first + 3);
        logs.read(hdr.block.log_4, first + 4);
        exps.read(hdr.block.exp_4, first + 4);
        logs.read(hdr.block.log_5, first + 5);
        exps.read(hdr.block.exp_5, first + 5);
        logs.read(hdr.block.log_6, first + 6);
        exps.read(hdr.block.exp_6, first + 6);
        logs.read(hdr.block.log_7, first + 7);
        exps.read(hdr.block.exp_7, first + 7);
        logs.read(hdr.block.log_8, first + 8);
        exps.read(hdr.block.exp_8, first + 8);
        logs.read(hdr.block.log_9, first + 9);
        exps.read(hdr.block.exp_9, first + 9);
        logs.read(hdr.block.log_10, first + 10);
        exps.read(hdr.block.exp_10, first + 10);
        logs.read(hdr.block.log_11, first + 11);
        exps.read(hdr.block.exp_11, first + 11);
        logs.read(hdr.block.log_12, first + 12);
        exps.read(hdr.block.exp_12, first + 12);
        logs.read(hdr.block.log_13, first + 13);
        exps.read(hdr.block.exp_13, first + 13);
        logs.read(hdr.block.log_14, first + 14);
        exps.read(hdr.block.exp_14, first + 14);
        logs.read(hdr.block.log_15, first + 15);
        exps.read(hdr.block.exp_15, first + 15);
        logs.read(hdr.block.log_16, first + 16);
        exps.read(hdr.block.exp_16, first + 16);
        logs.read(hdr.block.log_17, first + 17);
        exps.read(hdr.block.exp_17, first + 17);
        logs.read(hdr.block.log_18, first + 18);
        exps.read(hdr.block.exp_18, first + 18);
        logs.read(hdr.block.log_19, first + 19);
        exps.read(hdr.block.exp_19, first + 19);
        logs.read(hdr.block.log_20, first + 20);
        exps.read(hdr.block.exp_20, first + 20);
        logs.read(hdr.block.log_21, first + 21);
        exps.read(hdr.block.exp_21, first + 21);
        logs.read(hdr.block.log_22, first + 22);
        exps.read(hdr.block.exp_22, first + 22);
        logs.read(hdr.block.log_23, first + 23);
        exps.read(hdr.block.exp_23, first + 23);
        logs.read(hdr.block.log_24, first + 24);
        exps.read(hdr.block.exp_24, first + 24);
        logs.read(hdr.block.log_25, first + 25);
        exps.read(hdr.block.exp_25, first + 25);
        logs.read(hdr.block.log_26, first + 26);
        exps.read(hdr.block.exp_26, first + 26);
        logs.read(hdr.block.log_27, first + 27);
        exps.read(hdr.block.exp_27, first + 27);
        logs.read(hdr.block.log_28, first + 28);
        exps.read(hdr.block.exp_28, first + 28);
        logs.read(hdr.block.log_29, first + 29);
        exps.read(hdr.block.exp_29, first + 29);
        logs.read(hdr.block.log_30, first + 30);
        exps.read(hdr.block.exp_30, first + 30);
        logs.read(hdr.block.log_31, first + 31);
        exps.read(hdr.block.exp_31, first + 31);
    }

    apply {
        if (meta.step == STEP_SUM) {
            coefficient_mask = (bit<32>) meta.is_zero - 1;
            multiply_table_0();
        } else if (hdr.packet_out.block >= BLOCKS) {
            meta.event = EVENT_OUT_OF_BOUNDS;
        } else {
            if (hdr.packet_out.is_write != 0) {
                write_block((bit<32>) hdr.packet_out.block * BLOCK_ENTRIES);
            } else {
                read_block((bit<32>) hdr.packet_out.block * BLOCK_ENTRIES);
            }
            hdr.packet_in.setValid();
            hdr.packet_in.is_write = hdr.packet_out.is_write;
            hdr.packet_in.block = hdr.packet_out.block;
            standard.egress_spec = CPU_PORT;
            meta.event = EVENT_TABLE_ACCESS;
        }
    }
}
