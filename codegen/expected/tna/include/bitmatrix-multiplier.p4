// Multiplies whole words by the coefficient's bit matrix, one diagonal at a time.
//
// Each diagonal contributes the word shifted by some distance and ANDed with a mask, which the controller computes from
// the coefficient. The product is the XOR of those terms. An ALU does one operation per stage, so the shifts, masks and
// XORs of different diagonals overlap across the stages.

control BitmatrixMultiplier(in netec_h netec, inout chunk_h chunk) {
    bit<32> scratch_1_0;
    bit<32> scratch_1_1;
    bit<32> scratch_1_2;
    bit<32> scratch_1_3;
    bit<32> scratch_1_4;
    bit<32> scratch_1_5;
    bit<32> scratch_1_6;

    action multiply_0() {
        scratch_1_0 = chunk.word_1 >> 7;
        scratch_1_1 = chunk.word_1 << 7;
        scratch_1_2 = chunk.word_1 >> 6;
        scratch_1_3 = chunk.word_1 << 6;
        scratch_1_4 = chunk.word_1 >> 5;
        scratch_1_5 = chunk.word_1 << 5;
        scratch_1_6 = chunk.word_1 >> 4;
    }

    @hidden @stage(1)
    table bitmatrix_0 {
        actions = { multiply_0; }
        const default_action = multiply_0();
    }

    action multiply_1(bit<32> right_7, bit<32> left_7, bit<32> right_6, bit<32> left_6, bit<32> right_5, bit<32> left_5, bit<32> right_4) {
        scratch_1_0 = scratch_1_0 & right_7;
        scratch_1_1 = scratch_1_1 & left_7;
        scratch_1_2 = scratch_1_2 & right_6;
        scratch_1_3 = scratch_1_3 & left_6;
        scratch_1_4 = scratch_1_4 & right_5;
        scratch_1_5 = scratch_1_5 & left_5;
        scratch_1_6 = scratch_1_6 & right_4;
    }

    @stage(2)
    table bitmatrix_1 {
        key = {
            netec.task: exact @name("task");
            netec.sender: exact @name("sender");
        }
        actions = { multiply_1; @defaultonly NoAction; }
        const default_action = NoAction();
        size = SENDERS_SIZE;
    }

    action multiply_2() {
        scratch_1_0 = scratch_1_0 ^ scratch_1_1;
        scratch_1_2 = scratch_1_2 ^ scratch_1_3;
        scratch_1_4 = scratch_1_4 ^ scratch_1_5;
        scratch_1_1 = chunk.word_1 << 4;
        scratch_1_3 = chunk.word_1 >> 3;
        scratch_1_5 = chunk.word_1 << 3;
    }

    @hidden @stage(3)
    table bitmatrix_2 {
        actions = { multiply_2; }
        const default_action = multiply_2();
    }

    action multiply_3(bit<32> left_4, bit<32> right_3, bit<32> left_3) {
        scratch_1_0 = scratch_1_0 ^ scratch_1_2;
        scratch_1_4 = scratch_1_4 ^ scratch_1_6;
        scratch_1_1 = scratch_1_1 & left_4;
        scratch_1_3 = scratch_1_3 & right_3;
        scratch_1_5 = scratch_1_5 & left_3;
        scratch_1_2 = chunk.word_1 >> 2;
        scratch_1_6 = chunk.word_1 << 2;
    }

    @stage(4)
    table bitmatrix_3 {
        key = {
            netec.task: exact @name("task");
            netec.sender: exact @name("sender");
        }
        actions = { multiply_3; @defaultonly NoAction; }
        const default_action = NoAction();
        size = SENDERS_SIZE;
    }

    action multiply_4(bit<32> right_2, bit<32> left_2) {
        scratch_1_0 = scratch_1_0 ^ scratch_1_4;
        scratch_1_1 = scratch_1_1 ^ scratch_1_3;
        scratch_1_2 = scratch_1_2 & right_2;
        scratch_1_6 = scratch_1_6 & left_2;
        scratch_1_3 = chunk.word_1 >> 1;
        scratch_1_4 = chunk.word_1 << 1;
    }

    @stage(5)
    table bitmatrix_4 {
        key = {
            netec.task: exact @name("task");
            netec.sender: exact @name("sender");
        }
        actions = { multiply_4; @defaultonly NoAction; }
        const default_action = NoAction();
        size = SENDERS_SIZE;
    }

    action multiply_5(bit<32> right_1, bit<32> left_1, bit<32> diagonal) {
        scratch_1_0 = scratch_1_0 ^ scratch_1_1;
        scratch_1_5 = scratch_1_5 ^ scratch_1_2;
        scratch_1_3 = scratch_1_3 & right_1;
        scratch_1_4 = scratch_1_4 & left_1;
        scratch_1_1 = chunk.word_1 & diagonal;
    }

    @stage(6)
    table bitmatrix_5 {
        key = {
            netec.task: exact @name("task");
            netec.sender: exact @name("sender");
        }
        actions = { multiply_5; @defaultonly NoAction; }
        const default_action = NoAction();
        size = SENDERS_SIZE;
    }

    action multiply_6() {
        scratch_1_0 = scratch_1_0 ^ scratch_1_5;
        scratch_1_6 = scratch_1_6 ^ scratch_1_3;
        scratch_1_4 = scratch_1_4 ^ scratch_1_1;
    }

    @hidden @stage(7)
    table bitmatrix_6 {
        actions = { multiply_6; }
        const default_action = multiply_6();
    }

    action multiply_7() {
        scratch_1_0 = scratch_1_0 ^ scratch_1_6;
    }

    @hidden @stage(8)
    table bitmatrix_7 {
        actions = { multiply_7; }
        const default_action = multiply_7();
    }

    action multiply_8() {
        chunk.word_1 = scratch_1_0 ^ scratch_1_4;
    }

    @hidden @stage(9)
    table bitmatrix_8 {
        actions = { multiply_8; }
        const default_action = multiply_8();
    }

    apply {
        bitmatrix_0.apply();
        bitmatrix_1.apply();
        bitmatrix_2.apply();
        bitmatrix_3.apply();
        bitmatrix_4.apply();
        bitmatrix_5.apply();
        bitmatrix_6.apply();
        bitmatrix_7.apply();
        bitmatrix_8.apply();
    }
}
