// Multiplies whole lanes by the coefficient's bit matrix, one column at a time.
//
// Column j is the product for a symbol with only bit j set. Masking leaves bit j of every symbol as a 0 or a 1, so one
// integer multiplication puts the column wherever that bit was set, and no symbol carries into its neighbour.

control BitmatrixLane64(inout bit<64> lane, in metadata_t meta) {
    const bit<64> LOW_BITS = 0x0101010101010101;

    apply {
        lane = ((lane >> 0) & LOW_BITS) * (bit<64>) meta.column_0
             ^ ((lane >> 1) & LOW_BITS) * (bit<64>) meta.column_1
             ^ ((lane >> 2) & LOW_BITS) * (bit<64>) meta.column_2
             ^ ((lane >> 3) & LOW_BITS) * (bit<64>) meta.column_3
             ^ ((lane >> 4) & LOW_BITS) * (bit<64>) meta.column_4
             ^ ((lane >> 5) & LOW_BITS) * (bit<64>) meta.column_5
             ^ ((lane >> 6) & LOW_BITS) * (bit<64>) meta.column_6
             ^ ((lane >> 7) & LOW_BITS) * (bit<64>) meta.column_7;
    }
}

control BitmatrixMultiplier(inout chunk_h chunk, in metadata_t meta) {
    BitmatrixLane64() bitmatrix_0;

    apply {
        bitmatrix_0.apply(chunk.bitmatrix_0, meta);
    }
}
